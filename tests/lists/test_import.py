"""Addresses, links, and what an import does to a site that is already there."""

from pathlib import Path

import pytest

from converter.cli.main import main
from converter.site.load import load_site

ROOT = Path(__file__).parents[2]
SMALL = (ROOT / "tests/site/small.yaml").read_text()
HEADER = "name,lcu,group,point"


@pytest.fixture
def existing(importer):
    importer.path.write_text(
        SMALL.replace("coil: 1\n", "coil: 1 # agreed\n    status: {channel: 9}\n")
    )
    return importer


def addresses(points):
    return [tuple(point.addresses) for point in points]


def test_a_list_with_no_addresses_gets_all_four(importer):
    points = importer.points(f"{HEADER}\nA,1,1,1\nB,1,1,2", "--name", "Tower: east")
    assert addresses(points) == [(0, 0, 0, 0), (1, 1, 1, 1)]
    assert load_site(importer.path).site.name == "Tower: east"
    assert main(["check", str(importer.path)]) == 0


def test_missing_addresses_follow_the_highest_in_the_tables_in_use(importer):
    text = f"{HEADER},coil,input,holding\nA,1,1,1\nB,1,1,2,5,20\nC,1,1,3,6\nD,1,1,4,-\nE,1,1,5"
    coils_and_inputs = [(21, 21), (5, 20), (6, None), (None, None), (22, 22)]
    assert addresses(importer.points(text)) == [(c, None, None, i) for c, i in coils_and_inputs]


def test_empty_address_columns_choose_the_tables(importer):
    assert addresses(importer.points(f"{HEADER},holding\nA,1,1,1,")) == [(None, None, 0, None)]


def test_after_the_last_address_come_the_gaps(importer):
    assert importer.brief(f"{HEADER},coil\nA,1,1,1,65535\nB,1,1,2")[1][-1] == 0


@pytest.mark.parametrize(
    ("headings", "cells", "options", "wire"),
    [
        ("coil,holding", "00005,40001", [], (4, None, 0, None)),
        ("discrete,input", "100001,30002", [], (None, 0, None, 1)),
        ("coil,holding", "5,40001", ["--addresses", "references"], (4, None, 0, None)),
        ("coil,holding", "5,40001", ["--addresses", "wire"], (5, None, 40001, None)),
        ("coil (1-based),Holding register ref", "5,40001", [], (4, None, 0, None)),
        ("holding,holding reference", "40001,440002", [], (None, None, 40001, None)),
        ("holding,holding reference", ",40003", [], (None, None, 2, None)),
        ("Modbus address", "30011", [], (None, None, None, 10)),
        ("주소", "7", ["--addresses", "wire"], (7, None, None, None)),
    ],
)
def test_references(importer, headings, cells, options, wire):
    assert addresses(importer.points(f"{HEADER},{headings}\nA,1,1,1,{cells}", *options)) == [wire]


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("coil,holding", "5,40001", "40001 looks like a reference, but 5 in row 2, column E"),
        ("address", "7", "7 may count from 0, as on the wire, or from 1"),
        ("coil,coil reference", "5,5", "this and column E (coil) are not the same coil"),
        ("input reference", "40001", "40001 is not a reference to the input table"),
    ],
)
def test_addresses_are_not_guessed(importer, headings, cells, message):
    assert message in importer.refusal(f"{HEADER},{headings}\nA,1,1,1,{cells}")


def test_a_site_in_references_asks_what_a_plain_coil_means(importer):
    importer.path.write_text(SMALL.replace("unit: 1", "references: true").replace("l: 0", "l: 50"))
    assert "--addresses" in importer.refusal(f"{HEADER},coil\nA,3,1,1,7")


def test_an_existing_site_keeps_its_comments_addresses_and_learnt_slots(existing):
    before = existing.path.read_text()
    existing.points(f"{HEADER},coil\nYard,3,1,1,\nCar ramp,1,1,2,\nLobby,1,1,1,")
    added = "  - {name: Yard, lcu: 3, group: 1, point: 1, coil: 108}\nzones:"
    assert existing.path.read_text() == before.replace("Ramp", "Car ramp").replace("zones:", added)
    assert existing.said == (
        "Wrote site.yaml, with 11 points\n"
        '  Added: "Yard"\n'
        '  Renamed: "Car ramp"\n'
        '  Given free addresses (coil): "Yard"\n'
        '  Not in the list, and kept: "Office 1", "Office 2", "Office 3" and 5 more\n'
    )


def test_a_second_import_changes_nothing(existing):
    first = existing.points(text := f"{HEADER}\nYard,3,1,1")
    assert existing.points(text) == first
    assert "site.yaml already matches list" in existing.said


def test_a_rewired_point_keeps_its_address_but_not_its_slot(existing):
    ramp = existing.points(f"{HEADER}\nRamp,1,2,5")[1]
    assert (ramp.control, ramp.status, ramp.addresses.coil) == ((1, 2, 5), (5, 2), 1)


def test_addresses_can_be_swapped_and_removed(existing):
    points = existing.brief(f"{HEADER},coil\nLobby,1,1,1,1\nRamp,1,1,2,0\nOffice 1,2,1,1,none")
    assert [point[-1] for point in points[:4]] == [1, 0, None, 101]
    assert 'New Modbus addresses: "Lobby", "Ramp", "Office 1"' in existing.said


def test_a_free_address_is_not_a_zones(existing):
    assert existing.brief(f"{HEADER},coil\nA,3,1,1,999\nB,3,1,2,")[-1][-1] == 1001


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "A,3,1,1,103",
            'row 2, column E (coil): coil 103 (00104) is already used by "Office 4" in',
        ),
        ("A,3,1,1,1000", 'already used by "Escape" in the site'),
        (
            "A,3,1,1,1\nRamp,1,1,2,",
            'row 2, column E (coil): coil 1 (00002) is already used by "Ramp"',
        ),
        ("Escape,3,1,1,5", 'the name "Escape" is already used in the site'),
        ("A,1,1,9,5", 'the status slot at LCU 1 channel 9 circuit 1 is already used by "Ramp"'),
        ("A,3,1,1,5,towr", 'column F (link): the site has no link named "towr"'),
    ],
)
def test_a_clash_with_the_site_is_named_by_row(existing, rows, message):
    assert message in existing.refusal(f"{HEADER},coil,link\n{rows}")


def test_with_several_links_only_a_new_point_must_say_which(importer):
    importer.points(f"{HEADER},link\nA,1,1,1,east\nB,1,1,1,west")
    assert importer.points(f"{HEADER}\nB,1,1,2")[1].link == "west"
    assert "needs a link column" in importer.refusal(f"{HEADER}\nC,1,1,3")


def test_a_dry_run_writes_nothing(importer):
    assert importer.run(f"{HEADER}\nA,1,1,1", "--dry-run") == 0
    assert importer.said.startswith("Would write site.yaml, with 1 point\n")
    assert not importer.path.exists()


def test_a_broken_site_is_not_overwritten(importer):
    importer.path.write_text(SMALL.replace("unit: 1", "unit: 0"))
    assert "site.yaml:7:9" in importer.refusal(f"{HEADER}\nA,3,1,1")


@pytest.mark.parametrize(
    ("output", "message"), [("list.csv", "names the site file"), ("no/site.yaml", "cannot write")]
)
def test_an_output_that_cannot_be_a_site(importer, output, message):
    importer.path = importer.folder / output
    assert message in importer.refusal(f"{HEADER}\nA,1,1,1")


SLOTS = f"{HEADER},status channel,status circuit"


def test_a_map_from_before_learn_names_the_points_and_keeps_their_slots(existing):
    ramp = existing.points(f"{SLOTS}\nCar ramp,1,1,2,2,1")[1]
    assert (ramp.name, ramp.status) == ("Car ramp", (9, 1))
    assert "Kept the site's status slot" in existing.said
    assert existing.points(f"{SLOTS}\nCar ramp,1,1,2,2,1", "--status-slots", "list")[1].status == (
        2,
        1,
    )


@pytest.mark.parametrize(
    ("row", "at", "kept"), [("Ramp,1,1,2", 1, (9, 1)), ("Lobby,1,1,1", 0, (1, 1))]
)
def test_any_other_slot_needs_a_choice(existing, row, at, kept):
    text = f"{SLOTS}\n{row},7,3"
    assert "column E (status channel): the status slot is channel 7" in existing.refusal(text)
    assert existing.points(text, "--status-slots", "site")[at].status == kept
    assert existing.points(text, "--status-slots", "list")[at].status == (7, 3)


def test_a_slot_stays_with_its_control_address_when_names_are_swapped(existing):
    lobby, ramp, *_ = existing.points(f"{SLOTS}\nRamp,1,1,1,1,1\nLobby,1,1,2,2,1")
    assert (lobby.control, lobby.status, ramp.status) == ((1, 1, 2), (9, 1), (1, 1))


@pytest.mark.parametrize(
    ("headings", "cells", "wire"),
    [
        ("제어 주소,상태 주소", "00101,10101", (100, 100, None, None)),
        ("레지스터", "40101", (None, None, 100, None)),
        ("Control address,Status address", "40101,30007", (None, None, 100, 6)),
        ("Address (control),Address (status)", "00101,10102", (100, 101, None, None)),
        ("coil reference,status_addr", "5,100005", (4, 4, None, None)),
        ("coil,T/U address", "5,1-1", (5, None, None, None)),
        ("IP address,Watts,Notes,Spare address", "192.0.2.1,40,40101,", (0, 0, 0, 0)),
    ],
)
def test_other_columns_are_read_if_their_cells_name_the_table(importer, headings, cells, wire):
    assert addresses(importer.points(f"{HEADER},{headings}\nA,1,1,1,{cells}")) == [wire]


@pytest.mark.parametrize(
    ("headings", "cells", "options", "message"),
    [
        ("제어 주소", "101", [], "column E (제어 주소): this looks like a column of addresses"),
        ("BMS address", "DO-7", [], '"DO-7" does not say which table'),
        ("Status address", "0x2775", [], '"0x2775" does not say which table'),
        ("coil,Status address", "5,10.101", [], '"10.101" does not say which table'),
        ("coil,Status address", "5,6", [], "column F (Status address)"),
        ("coil,Status address", "5,10005", [], "10005 looks like a reference, but 5"),
        ("Status address", "10005", ["--addresses", "wire"], "does not say which table"),
        ("Control address,Status address", "40001,40101", [], "are not the same holding"),
        ("BMS", "40101", [], 'column E (BMS): "40101" looks like a Modbus reference'),
        ("", "40101", [], 'column E: "40101" looks like a Modbus reference'),
    ],
)
def test_no_column_of_addresses_is_dropped(importer, headings, cells, options, message):
    assert message in importer.refusal(f"{HEADER},{headings}\nA,1,1,1,{cells}", *options)


def test_numbers_may_carry_their_own_columns_label(importer):
    text = f"{HEADER}\nA,L1,G1,P9\nB,LCU-2,grp. 2,Pt #3\nC,3,4그룹,포인트 5"
    assert [point.control for point in importer.points(text)] == [(1, 1, 9), (2, 2, 3), (3, 4, 5)]
    assert '"P9" is not a plain whole number' in importer.refusal(f"{HEADER}\nD,1,P9,1")


@pytest.mark.parametrize(("name", "data"), [("a.CSV", b"name,lcu\nA,1"), ("a", b"PK\3\4\xff\0")])
def test_a_list_in_place_of_a_site_points_to_import(tmp_path, capsys, name, data):
    (path := tmp_path / name).write_bytes(data)
    assert main(["check", str(path)]) == 1
    assert f"lightgate import {path} -o site.yaml" in capsys.readouterr().err
