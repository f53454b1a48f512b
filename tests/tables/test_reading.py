import bz2
import datetime
import gzip
import io
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from ridefair import limits
from ridefair.errors import InputError
from ridefair.tables import delimited
from ridefair.tables.reading import ReadOptions, read_table

COLUMNS = ("day", "zone", "price", "count")
TEXT = "day,zone,price,count\n2019-06-03,Café,12.5,1\n2019-06-14,NA,1234.25,20\n2019-06-14,007,-0.125,3\n"
EXPECTED = (["2019-06-03", "2019-06-14", "2019-06-14"], ["Café", "NA", "007"], [12.5, 1234.25, -0.125], [1, 20, 3])


def content(source, **options):
    table = read_table(source, COLUMNS, options=ReadOptions(**options))
    columns = (table.dates("day").astype(str), table.labels("zone"), table.numbers("price"), table.integers("count"))
    return tuple(column.tolist() for column in columns)


@pytest.fixture
def saved(tmp_path):
    def save(data, name="table.csv"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return save


@pytest.fixture
def column(saved):
    def read(*cells, encoding="utf-8", **options):
        text = "x;other\n" + "".join(f"{cell};a\n" for cell in cells)
        return read_table(saved(text.encode(encoding)), ["x"], options=ReadOptions(**options))

    return read


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
        archive.writestr("__MACOSX/._table.csv", b"\x00\x05")
    return buffer.getvalue()


SPELLINGS = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-be"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows code page": TEXT.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", TEXT),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + TEXT.replace(",", "|"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "other case and spaces": TEXT.replace("day,zone,price", " DAY , Zone,Price "),
    "empty rows": TEXT.replace("\n", "\n\n  \n,,,\n"),
    "title": 'Prices by zone, June\n"Exported: today\n\n' + TEXT,
    "rows longer than the header": TEXT.replace("\n", ",,\n").replace("count,,", "count"),
    "quotes everywhere": "".join('"' + line.replace(",", '","') + '"\n' for line in TEXT.splitlines()),
    "spaces before quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in TEXT.splitlines()),
    "stray quotes in another column": TEXT.replace("count\n", "count,note\n").replace(",1\n", ',1,"5 ft\n'),
    "currency and thousands": TEXT.replace("12.5", "$12.50").replace("1234.25", '"$1,234.25"').replace("-0.", "-$0."),
    "whole numbers with a point": TEXT.replace(",20", ",20.0"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "zip": zipped(table=TEXT),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_way_to_save_a_table_reads_the_same(saved, spelling):
    assert content(saved(SPELLINGS[spelling])) == EXPECTED


def test_frames_parquet_and_workbooks_read_the_same(tmp_path):
    days = [datetime.date.fromisoformat(day) for day in EXPECTED[0]]
    frame = pl.DataFrame(dict(zip(COLUMNS, (days, *EXPECTED[1:]), strict=True)))
    frame.write_parquet(tmp_path / "table.parquet")
    book = openpyxl.Workbook()
    book.active.append(["Notes on the export"])
    sheet = book.create_sheet("Data")
    for row in (["Prices"], [], COLUMNS, *frame.rows()):
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    indexed = pd.DataFrame(frame.to_dict(as_series=False)).set_index("zone")
    for source in (frame, frame.to_pandas(), indexed, tmp_path / "table.parquet", tmp_path / "table.xlsx"):
        assert content(source) == EXPECTED

    book.copy_worksheet(sheet)
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        content(tmp_path / "table.xlsx")
    assert content(tmp_path / "table.xlsx", sheet="Data") == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["朝阳区", "海淀区", "天府广场"]),
        ("cp1251", ["Арбат", "Тверской район", "Хамовники"]),
        ("cp1251", ["Невский", "Лиговка"]),
        ("cp1253", ["Πλάκα", "Κολωνάκι"]),
        ("cp1250", ["Łódź", "Śródmieście", "Żoliborz"]),
        ("cp932", ["新宿駅", "渋谷センター街"]),
        ("cp949", ["강남구", "서초구", "마포구", "종로구", "영등포구", "송파구", "용산구"]),
        ("cp1252", ["Zürich", "São João", "L’Étoile"]),
    ],
)
def test_code_pages_are_recognised(column, encoding, names):
    assert column(*names, encoding=encoding).labels("x").tolist() == names


def test_an_unclear_code_page_asks_for_the_option_only_where_it_matters(column, saved):
    with pytest.raises(InputError, match=r"row 2.*--encoding"):
        column("강남", encoding="cp949").labels("x")
    path = saved("x,name\n1,강남\n".encode("cp949"))
    assert read_table(path, ["x"]).integers("x").tolist() == [1]
    assert read_table(path, ["name"], options=ReadOptions(encoding="cp949")).labels("name").tolist() == ["강남"]


@pytest.mark.parametrize(
    "cell",
    [
        *("2019-06-14", "2019/6/14", "14/06/2019", "6/14/2019", "14.06.2019", "14.06.19", "6/14/19", "20190614"),
        *("14 Jun 2019", "14-JUN-19", "June 14, 2019", "Friday, June 14th, 2019", "2019年6月14日", "43630"),
        *("2019-06-14T23:30:00+02:00", "06/14/2019 11:30:00 PM", "1560470400"),
    ],
)
def test_dates_in_any_spelling(column, cell):
    assert column(cell).dates("x").astype(str).tolist() == ["2019-06-14"]


def test_an_ambiguous_date_names_the_option_that_settles_it(column):
    with pytest.raises(InputError, match=r"row 3.*'03/04/2019'.*--date-order"):
        column("01/01/2019", "03/04/2019").dates("x")
    assert str(column("03/04/2019", date_order="dmy").dates("x")[0]) == "2019-04-03"
    assert str(column("03/04/2019", date_order="mdy").dates("x")[0]) == "2019-03-04"
    assert str(column("03/04/2019", "13/04/2019").dates("x")[0]) == "2019-04-03"
    with pytest.raises(InputError, match="--date-order"):
        column("13/04/2019", "04/13/2019").dates("x")
    with pytest.raises(InputError, match=r"row 2.*2019-02-30"):
        column("2019-02-30").dates("x")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234", "0,125"], [1234.5, 1234, 0.125]),
        (["1,234.5", "1,234", "1.234"], [1234.5, 1234, 1.234]),
        (["1\u00a0234,5", "8,75 €", "1,5E-3"], [1234.5, 8.75, 0.0015]),
        (["($8.75)", "\u22122", "１２.５", "1'234.5", "73.5-"], [-8.75, -2, 12.5, 1234.5, -73.5]),
    ],
)
def test_numbers_in_any_spelling(column, cells, values):
    assert column(*cells).numbers("x").tolist() == values


def test_an_ambiguous_number_names_the_option_that_settles_it(column):
    with pytest.raises(InputError, match=r"row 3.*'1,234'.*--decimal"):
        column("7", "1,234").numbers("x")
    assert column("1,234", decimal="comma").numbers("x")[0] == 1.234
    assert column("1,234", decimal="point").numbers("x")[0] == 1234


@pytest.mark.parametrize("cell", ["NaN", "inf", "n/a", "#DIV/0!", "about 3", "1 2", "1,2,3", "-1", "2.5"])
def test_a_bad_number_is_named_with_its_row(column, cell):
    with pytest.raises(InputError, match=r"table.csv, row 3: x is .*whole number from 0 to 9"):
        column("1", cell).integers("x", 0, 9)


def test_a_decimal_comma_between_commas_is_not_misread(saved):
    with pytest.raises(InputError, match="row 3: the row has more numbers"):
        read_table(saved("zone,price\nA,3\nB,12,5\n"), ["zone", "price"])


def test_ids_match_however_they_were_stored(column):
    assert column("142", "142.0", '"142"', " 7 ").zones("x", ("7", "142")).tolist() == [1, 1, 1, 0]
    assert read_table(pl.DataFrame({"x": [142.0]}), ["x"]).labels("x").tolist() == ["142"]
    assert column("3.0", "3.1", "007").labels("x").tolist() == ["3.0", "3.1", "007"]
    assert column("007", "7").zones("x", ("7",), unknown=-1).tolist() == [-1, 0]
    with pytest.raises(InputError, match=r"row 2: x is '007'.*unknown zone"):
        column("007").zones("x", ("7",))


def test_blocks_may_end_anywhere_without_changing_rows(saved, monkeypatch):
    notes = [f'line {row}\nwith "quotes", and more' if row % 3 else "plain" for row in range(300)]
    path = saved("Title\n\n" + pd.DataFrame({"n": range(300), "note": notes}).to_csv(index=False))
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 97)
    table = read_table(path, ["n", "note"])
    assert table.labels("note").tolist() == notes
    assert [table.row_number(row) for row in (0, 299)] == [4, 303]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (np.random.default_rng(0).bytes(5_000), "not a table"),
        (b"<!DOCTYPE html><html>Not found</html>", "not a table"),
        (b"PAR1 and then nothing", "cut short"),
        (gzip.compress(TEXT.encode())[:40], "cut short"),
        (zipped(a=TEXT, b=TEXT), "several tables"),
        (b"day,zone,cost,count\n", "no column named price. Its columns are: day, zone, cost, count"),
        (b"day,zone,price,count,Price\n", "2 columns named price"),
        (TEXT.encode() + b"x" * (limits.LINE_BYTES + 1), "line 5: the line is longer than the limit"),
    ],
    ids=range(10),
)
def test_what_is_not_the_table_gets_a_clear_error(saved, data, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        content(saved(data))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        content(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        content(tmp_path)
