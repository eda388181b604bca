"""Test that a file as people save it reads like the clean file, or gives a clear error."""

import io
import re

import openpyxl
import pytest

from lhsx._table.files.workbook import write_sheet

STUDY = """
[variables]
"dead load" = { distribution = "uniform", low = 0, high = 4000 }
"größe" = { distribution = "uniform", low = -2, high = 2 }
soil = { distribution = "categorical", values = ["soft clay", "sand"] }
"""
RUNS = [
    ["dead load", "größe", "soil", "result"],
    [1234.5, -1.25, "soft clay", 0.5],
    [250, 1.5e-05, "sand", -2.75],
    [3000.125, 1.875, "sand", 12],
]
MATRIX = [
    ["", "a", "größe", "c d"],
    ["a", 1, 0.9, -0.25],
    ["größe", 0.9, 1, 0.875],
    ["c d", -0.25, 0.875, 1],
]


def delimited(rows, delimiter=",", mark=".", quote=""):
    """Return the rows as delimited text, with a decimal `mark` and `quote` around each number."""

    def cell(value):
        if not isinstance(value, str):
            return f"{quote}{str(value).replace('.', mark)}{quote}"
        return f'"{value}"' if delimiter in value or not value else value

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def workbook(*sheets):
    """Return the bytes of an xlsx file, with a sheet for each list of rows."""
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


# Each takes rows, and returns the contents of a file.
FORMATS = {
    **{
        encoding: lambda rows, encoding=encoding: delimited(rows).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        f"{delimiter!r} and {mark!r}": lambda rows, d=delimiter, m=mark: delimited(rows, d, m)
        for delimiter in (";", "\t", " ", "   ", "|", " ; ")
        for mark in ".,"
    },
    **{
        repr(end): lambda rows, end=end: delimited(rows).replace("\n", end)
        for end in ("\r", "\r\n", "\r\r\n")
    },
    "quoted decimal commas": lambda rows: delimited(rows, ",", ",", '"'),
    "comma and space": lambda rows: delimited(rows, ", "),
    "declared": lambda rows: "sep=;\n" + delimited(rows, ";", ","),
    "title": lambda rows: "Study 12, March 2026\n\n" + delimited(rows),
    "padded title": lambda rows: "Inputs; v2;;\n;;;\n" + delimited(rows, ";", ","),
    "title and spaces": lambda rows: "Inputs for 2026\n" + delimited(rows, " "),
    "blank rows": lambda rows: "\n" + delimited(rows).replace("\n", "\n,,,\n \n"),
    "no last line end": lambda rows: delimited(rows).rstrip(),
    "trailing delimiters": lambda rows: delimited(rows).replace("\n", ",,\n"),
    "true minus": lambda rows: delimited(rows).replace(",-", ",\u2212"),
    "xlsx": workbook,
    "xlsx with a margin": lambda rows: workbook([["Title"], [], *([None, *row] for row in rows)]),
    "xlsx of text": lambda rows: workbook(
        [[str(x).replace(".", ",") for x in row] for row in rows]
    ),
}
# One matrix, as R's rcorr, SPSS, Stata and a journal print it.
RCORR = """\
     a    b    c
a 1.00 0.50 0.25
b 0.50 1.00 0.00
c 0.25 0.00 1.00

n= 20

P
  a      b      c
a        0.0248 0.2878
b 0.0248        1.0000
c 0.2878 1.0000
"""
SPSS = """\
Correlations,,,,
,,a,b,c
a,Pearson Correlation,1,.500*,.250
,Sig. (2-tailed),,.025,.288
,N,20,20,20
b,Pearson Correlation,.500*,1,.000
,Sig. (2-tailed),.025,,1.000
,N,20,20,20
c,Pearson Correlation,.250,.000,1
,Sig. (2-tailed),.288,1.000,
,N,20,20,20
*. Correlation is significant at the 0.05 level (2-tailed).,,,,
"""
STATA = """\
(obs=20)

             |        a        b        c
-------------+---------------------------
           a |   1.0000
           b |   0.5000   1.0000
           c |   0.2500   0.0000   1.0000
"""
JOURNAL = """\
Variable,M,SD,1,2,3
1. a,3.1,0.4,\u2014,,
2. b,52.0,8.1,.50**,\u2014,
3. c,0.7,1.2,.25*,.00,\u2014
Note. N = 200. *p < .05. **p < .01.
"""
EXTEND = "extend s.toml t.csv -n 8 --seed 1"


@pytest.fixture(autouse=True)
def study(shell):
    shell.write("s.toml", STUDY)


@pytest.mark.parametrize("to_format", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize(
    ("command", "rows"),
    [(EXTEND, RUNS), ("inspect t.csv", RUNS), ("repair t.csv", MATRIX)],
    ids=["extend", "inspect", "repair"],
)
def test_every_format_gives_the_clean_result(shell, to_format, command, rows):
    shell.write("t.csv", delimited(rows))
    clean = shell.run(command)
    shell.write("t.csv", to_format(rows))
    assert shell.run(command) == clean


def test_the_clean_result_is_right(shell):
    shell.write("t.csv", delimited(RUNS))
    assert shell.run(EXTEND)[1:3] == [
        ["1234.5", "-1.25", "soft clay", "kept", "0.5"],
        ["250.0", "1.5e-05", "sand", "kept", "-2.75"],
    ]


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("1,.5,.25\n.5,1,0\n.25,0,1", ""),
        ("1\n.5,1\n.25,0,1", ""),
        ("1,0,0\n.5,1,0\n.25,0,1", ""),
        (",.5,.25\n.5,,0\n.25,0,", ""),
        ("1,.5,.25\n,1,0\n,,1", ""),
        ("1 0,5 0,25\n  1   0\n      1", ""),
        ("My matrix\n100%;50%;25%\nNA;100%;0%\n-;-;100%", ""),
        ("a,b,c\n1\n.5,1\n.25,0,1", "abc"),
        ("a,1\nb,.5,1\nc,.25,0,1", "abc"),
        ("name,a,b,c\na\nb,.5\nc,.25,0", "abc"),
        (",a,b,c\nc,.25,0,1\n a ,1,.5,.25\nb,.5,1,0", "abc"),
        ("  a b c\na 1 .5 .25\nb   1 0\nc     1", "abc"),
        (",0,1,2\n0,1,.5,.25\n1,.5,1,0\n2,.25,0,1", "012"),
        ("3,a,b,c\na,1,.5,.25\nb,.5,1,0\nc,.25,0,1", "abc"),
        (",A,B,C\na,,,\nb,.5,,\nc,.25,0,", "abc"),
        (",x1,x2,x3\na,1,.5,.25\nb,.5,1,0\nc,.25,0,1", "abc"),
        ("a\nb,.5\nc,.25,0", "abc"),
        ("   a b\nb .5\nc .25 0", "abc"),
        ("100,50,25\n50,100,0\n25,0,100", ""),
        (",a,b,c\na\nb,50\nc,25,0", "abc"),
        (",rho,P,N\nrho,1,.5,.25\nP,.5,1,0\nN,.25,0,1", ["rho", "P", "N"]),
        (RCORR, "abc"),
        (SPSS, "abc"),
        (STATA, "abc"),
        (JOURNAL, "abc"),
        (JOURNAL.replace(",", " ").replace("M SD", "M  SD"), "abc"),
        ('"","a","b","c"\n"1",1,.5,.25\n"2",.5,1,0\n"3",.25,0,1', "abc"),
        (",name,a,b,c\n1,a,1,.5,.25\n2,b,.5,1,0\n3,c,.25,0,1", "abc"),
        ("     [,1] [,2] [,3]\n[1,] 1 .5 .25\n[2,] .5 1 0\n[3,] .25 0 1", "123"),
        ("| |a|b|c|\n|---|---|---|---|\n|a|1|||\n|b|.5|1||\n|c|.25|0|1|", "abc"),
        ("1,2,3\n1,.5,.25\n.5,1,0\n.25,0,1", "123"),
    ],
)
def test_layouts_of_a_matrix(shell, content, labels):
    shell.write("t.csv", content)
    rows = [["1.0", "0.5", "0.25"], ["0.5", "1.0", "0.0"], ["0.25", "0.0", "1.0"]]
    if labels:
        rows = [["", *labels], *([label, *row] for label, row in zip(labels, rows, strict=True))]
    assert shell.run("repair t.csv") == rows


@pytest.mark.parametrize(
    ("content", "means"),
    [
        ("1,10\n2,20\n", {"x0": 1.5, "x1": 15}),
        ("0,1\n1.5,10\n2.5,20\n", {"0": 2, "1": 15}),
        ("a,10,20\n1,5,7\n2,6,9\n", {"a": 1.5, "10": 5.5, "20": 8}),
        ("a,10,20\n1,5,7\n2,6,9\nTotal,11,16\n", {"a": 1.5, "10": 5.5, "20": 8}),
        (",a,10,20,30\n0,1,5,7,1\n1,3,7,9,5\n", {"a": 2, "10": 6, "20": 8, "30": 3}),
        (",a,b\n0,1,10\n1,2,20\n", {"a": 1.5, "b": 15}),
        ('"a" "b"\n"1" 1 10\n"2" 2 20\n', {"a": 1.5, "b": 15}),
        ("# a b\n1e0 1D1\n2e0 2D1\n", {"a": 1.5, "b": 15}),
        ("a b   c\n1   10\n2   20\n", {"a b": 1.5, "c": 15}),
        ("dead load\n1,5\n2,5\n", {"dead load": 2}),
        ("a;b\n1.000,5;1.000\n2 000,5;2.000\n", {"a": 1500.5, "b": 1500}),
        ("a;b\n1,125;2\n1,375;4\n", {"a": 1.25, "b": 3}),
        ("a,b,y\n1,2,\n3,4,5\n5,6,NaN\n7,8,9\n", {"a": 4, "b": 5}),
        ("a,b,y\n,kN,mm\n1,2,3\n3,4,5\n", {"a": 2, "b": 3, "y": 4}),
        ("a;b\n[m];kg/s\n1;2\n3;4\n", {"a": 2, "b": 3}),
        ("# a b y\n1,2,3\n3,4,5\n", {"a": 2, "b": 3, "y": 4}),
        ("# a,b\n1,2\n3,4\n", {"a": 2, "b": 3}),
        ("% eval_id interface x\n1 NO_ID 0.5\n2 NO_ID 1.5\n", {"x": 1}),
        ("a,status,result\n1,kept,5\n2,new,\n", {"a": 1.5}),
    ],
)
def test_layouts_of_runs(shell, content, means):
    shell.write("t.csv", content)
    assert {row[0]: float(row[1]) for row in shell.run("inspect t.csv")[1:]} == means


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("inspect", "", ": is empty"),
        ("inspect", b"\x89PNG\0\0\0\x0dIHDR\x81\xff" + bytes(range(99)), ".*: is not"),
        ("inspect", b"PK\x03\x04", ": cannot be read as an xlsx"),
        ("inspect", b"\xd0\xcf\x11\xe0", ": is an old or encrypted Excel file"),
        ("inspect", workbook(RUNS, RUNS), ": has several sheets"),
        ("inspect", "a,b\n\n1,2\n3,x\n5,6", r", row 4, column 2 \(b\): expected a number, got 'x'"),
        ("extend s.toml", "dead load,größe,soil\n1,,sand", ", row 2, column 2 .*empty cell"),
        ("inspect", "a,b\n1,2\n3,1e999\n5,6", ", row 3, column 2 .*1e999"),
        ("inspect", "a,a\n1,2", ", row 1, column 2: .* more than once"),
        ("inspect", 'a,b\n1,"x\n2,y\n', ", row 2, column 2: a quotation mark"),
        ("inspect", "a\tb\n1,234\t2\n", ", row 2, column 1: .* could also group thousands"),
        ("inspect", "a;b\n1.5;2\n1,234;2\n", ", row 3, column 1: .* different marks"),
        ("extend s.toml", "dead load,größe,soil\n1,5,1,sand", ", row 2, column 4: .* unquoted ','"),
        ("extend s.toml", "dead load,grösse,soil\n1,1,sand", ", row 1: .* did you mean 'grösse'"),
        ("extend s.toml", '"dead load" größe soil r\n1 sand 2', ", row 2, column 4: .* 3 cells"),
        ("repair", "1,.5\n.4,1", ", row 1, column 2: .* symmetric, .* 0.4 at row 2, column 1"),
        ("repair", "1,.5,.2\n.5,1,.3", ", row 1, column 3: .* square"),
        ("repair", "a,b,c\n1\n.5,1", ", row 3, column 1: .* square"),
        ("repair", ".5\n.2,.3", ", row 1, column 1: .* must include its diagonal"),
        ("repair", "1\n.5,1\n,.2,1", ", row 3, column 1: this pair has no number"),
        ("repair", ",a,b\na,1,.5\nx,.5,1", ", row 3, column 1: no column has the label 'x'"),
        ("repair", "1,.5,(.2)\n.5,1,0\n(.2),0,1", ", row 1, column 3: expected a number"),
        ("repair", "1,.5-\n.5-,1", ", row 1, column 2: expected a number"),
        ("repair", ",a,b\na,1,.5\nb,.5,1\nTotal,1.5,1.5", ".* square, got 3 rows and 2 columns"),
        ("repair", "1,.5\n.5,one", ", row 2, column 2: expected a number"),
    ],
)
def test_errors_name_their_location(shell, command, content, message):
    shell.write("t.csv", content)
    size = " -n 4" if "extend" in command else ""
    assert re.match(f"t.csv({message})", shell.error(f"{command} t.csv{size}"))


@pytest.mark.parametrize(
    ("content", "flag", "mean"),
    [
        ("a\tb\n1,234\t2\n", "--decimal point", 1234),
        ("a\tb\n1,234\t2\n", "--decimal comma", 1.234),
        ("a,b\n1,5\n", "--delimiter semicolon", 1.5),
        ("č\n3\n".encode("cp1250"), "--encoding cp1250", 3),
        (workbook([["a"], [1]], [["a"], [2]]), "--sheet Sheet2", 2),
    ],
)
def test_flags_settle_what_is_ambiguous(shell, content, flag, mean):
    shell.write("t.csv", content)
    assert float(shell.run(f"inspect t.csv {flag}")[1][1]) == mean


def test_a_triangle_whose_first_variable_has_no_name_is_refused(shell):
    shell.write("t.csv", ",b,c\nb,.5\nc,.25,0\nd,.1,.1,.2\n")
    assert "no label for its first column" in shell.error("repair t.csv")


@pytest.mark.parametrize(
    ("start", "delimiter", "end"),
    [("sep=§\n", "§", ""), ("# ", "   ", ""), ("```csv\n", ",", "```")],
)
@pytest.mark.parametrize("n", [3, 20_000])
def test_rare_layouts_at_any_size(shell, start, delimiter, end, n):
    shell.write("t.csv", f"{start}dead load{delimiter}b\n" + f"0.5{delimiter}0.25\n" * n + end)
    rows = shell.run("inspect t.csv")[1:]
    assert [row[:2] for row in rows] == [["dead load", "0.5"], ["b", "0.25"]]


def test_a_workbook_holds_infinity_as_text():
    write_sheet(stream := io.BytesIO(), [[1.5, -float("inf"), float("nan")]])
    assert list(openpyxl.load_workbook(stream).active.values) == [(1.5, "-inf", "nan")]
