import csv
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitsde import InputError
from bitsde.base.spreadsheet_numbers import number
from bitsde.sweeps.cases_file import Case, read_cases

CLEAN = "strike,sigma\n90,0.2\n1100.5,0.25\n"
VALUES = [{"strike": 90, "sigma": 0.2}, {"strike": 1100.5, "sigma": 0.25}]


@pytest.fixture
def read(tmp_path):
    def cases(content, name="cases.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cases(tmp_path / name, ["strike", "sigma", "rate"], most=30)

    return cases


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "strike;sigma\r\n90;0,2\r\n1100,5;0,25",
        "sep=;\nstrike;sigma\n90;0,200\n1.100,5;0,250\n",
        "Calls, by strike;;\n;;\n; Strike ;SIGMA;\n\n;90;20 %;\n;;\n;1\xa0100,5;25%;\n;;\n",
        "strike\n\nstrike,sigma\n90,2e-1\n1100.5,.25\n",
        'strike, sigma\n"90", "0,2"\n"1100,5", "0,25"\n',
        'strike,sigma\n90,0.2\n"1,100.5",0.25\n',
        "rate,0.05,sigma\nstrike,sigma\n90,0.2\n1100.5,0.25\n",
        ",strike,sigma\n0,90,0.2\n1,1100.5,0.25\n",
    ],
)
def test_a_saved_sheet_reads_as_the_clean_one(read, content):
    assert [case.values for case in read(content)] == VALUES


def test_one_column_with_decimal_commas(read):
    assert read("rate\n0,05\n−0,01\n") == [Case({"rate": 0.05}), Case({"rate": -0.01})]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_other_columns_are_labels(read, encoding):
    (case,) = read('id;Büro;strike\n007;"Köln; €";90\n'.encode(encoding))
    assert case == Case({"strike": 90}, {"id": "007", "Büro": "Köln; €"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header that names a parameter; the problem's are: strike, sigma, rate"),
        ("strike,sigma\n,\n", "no row of values"),
        ("strike,sigam\n90,0.2\n", "'sigam' is no parameter; did you mean 'sigma'?"),
        ("strike\n90\n\nsigma\n0.2\n", "rows 1 and 4 could both be the header"),
        ("strike;sigma\n90;1\nstrike,sigma\n90,1\n", "rows 1 and 3 could both be the header"),
        ("strike\n" + "90\n" * 25 + "strike\n91\n", "rows 1 and 27 could both be the header"),
        ("name,strike\na,90\nb,110\nTotal,200\n", "row 4 is the total of the others"),
        ("strike,Strike\n90,91\n", "2 columns for strike"),
        ("strike,sigma\n\n90,0,2\n", "row 3 has '2' in a column without a heading; is it"),
        ("strike,sigma\n90\n", "row 2 has no value for sigma"),
        ("strike,sigma\n90,#DIV/0!\n", "row 2 has '#DIV/0!' for sigma, which is not a number"),
        ("strike,sigma\n90,nan\n", "not a number"),
        ("strike;sigma\n90.5;0,2\n", "90.5 has a decimal point and 0,2 a decimal comma"),
        ("strike;rate\n1.100;0\n", "1.100 may have decimals or a thousands separator"),
        ("strike\n1,100\n", "1,100 may have decimals or a thousands separator"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=rf"cases\.csv: .*{re.escape(message)}"):
        read(content)


def test_a_label_may_be_a_parameters_name(read):
    assert read("name,strike\nsigma,90\n") == [Case({"strike": 90}, {"name": "sigma"})]


@pytest.mark.parametrize("last", ["c,3", "total,4"])
def test_a_total_needs_both_its_label_and_its_sum(read, last):
    assert len(read(f"name,strike\na,1\nb,2\n{last}\n")) == 3


def test_a_long_file_is_refused_before_its_rest_is_parsed(read):
    full, unparsable = "strike\n" + "90\n\n" * 30, "9" * (csv.field_size_limit() + 1)
    assert len(read(full)) == 30
    with pytest.raises(InputError, match="may have 30 rows below its header, and has more"):
        read(f"{full}91\n{unparsable}")


def test_a_workbook_is_refused_with_the_cure(read):
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read(b"PK\x03\x04", "cases.XLSX")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ",.4f", ".17E"]))
def test_every_number_reads_back_with_either_mark(value, form):
    text = format(value, form)
    swapped = text.translate(str.maketrans(".,", ",."))
    assert number(text, ".") == number(swapped, ",") == float(text.replace(",", ""))
