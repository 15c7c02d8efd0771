"""Counts in Excel workbooks, whose cells hold real dates, times and numbers."""

import datetime
import io

import openpyxl
import pytest
from userfiles import analysed, counts, flows, refusal

DAY = datetime.datetime(2024, 5, 14)
COUNTS = [
    ["Survey of site 7"],
    [],
    [None, "Date", "Time", "Volume"],
    [None, DAY, datetime.time(7, 0), 300],
    [None, None, datetime.time(7, 15), 320.0],
    [None, "Total", None, 620],
]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def test_the_one_sheet_with_counts_is_found():
    demand = counts(workbook(Notes=[["Counted by radar"]], Data=COUNTS), day="2024-05-14").demand
    assert demand.profile == ((0, 1200), (900, 1280), (1800, 0))
    assert "sheet 'Data'" in demand.reading[0]


def test_two_sheets_with_counts_are_asked_about():
    content = workbook(South=[["time", "count"], ["7:00", 1], ["7:15", 2]], North=COUNTS)
    assert "'South', 'North'. Name one in demand.counts.sheet" in refusal(flows, content)
    assert flows(content, sheet="north") == [1200, 1280]
    assert "no sheet 'East'" in refusal(flows, content, sheet="East")


def test_times_across_a_sheet():
    rows = [["Station", datetime.time(7, 0), datetime.time(7, 15)], ["A", 300, 320]]
    assert flows(workbook(Data=rows), unit="veh") == [1200, 1280]


def test_a_fault_is_named_by_its_row():
    rows = [*COUNTS[:4], [None, DAY, datetime.time(7, 15), "many"]]
    assert "row 5, column 'Volume': 'many'" in refusal(flows, workbook(Data=rows))


@pytest.mark.parametrize(
    "content", [workbook(Data=COUNTS)[:900], b"\xd0\xcf\x11\xe0" + bytes(600)], ids=["xlsx", "xls"]
)
def test_a_damaged_workbook(content):
    assert "damaged" in refusal(flows, content)


def test_trajectories_in_a_workbook():
    rows = [["time_s", "vehicle", "position_m"], *([t, "a", 25.0 * t] for t in range(5))]
    assert analysed(workbook(Data=rows), "t.xlsx")["ttd_veh_km"] == pytest.approx(0.1)
