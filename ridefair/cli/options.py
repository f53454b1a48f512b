"""The options of every command that reads users' tables."""

import argparse

from ridefair.tables.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions


def add_read_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading tables", "Needed only when a message asks for one.")
    group.add_argument("--encoding", metavar="NAME", help="code page of text that is not Unicode, such as gbk")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2019")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for a number such as 1,234")
    group.add_argument("--sheet", metavar="NAME", help="the sheet to read in a workbook that has several")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(args.encoding, args.date_order, args.decimal, args.sheet)
