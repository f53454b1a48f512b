"""The options of every command that reads users' tables."""

import argparse

from ridefair.cli.parsing import CommandParser
from ridefair.tables.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions


def add_read_options(parser: CommandParser) -> None:
    add = parser.group("reading tables", "Needed only when a message asks for one.")
    add("--encoding", metavar="NAME", help="code page of text that is not Unicode, such as gbk")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2019")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for a number such as 1,234")
    add("--sheet", metavar="NAME", help="the sheet to read in a workbook that has several")


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(args.encoding, args.date_order, args.decimal, args.sheet)
