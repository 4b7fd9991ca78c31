import catalogue_samples as made
import pandas as pd
import pytest
from astropy.table import Table
from reader_samples import save

from spinshape.errors import InputError
from spinshape.inputs.members import known_periods, members_digest, only_members, read_members


def table(objects, **columns):
    return pd.DataFrame({"object": list(objects), **columns})


def notes(members):
    return " ".join(members.attrs["notes"])


def test_one_table_of_the_users_own_draws_no_note():
    assert read_members([table("ab", family="x")]).attrs["notes"] == []


def test_the_first_kind_selects_and_later_ones_add_columns():
    sizes = Table({"object": ["b", "z", "c"], "size": [2, 9, 3]})
    members = read_members([table("ab", family="x"), sizes, table("bc", Family="y")])
    assert members.to_dict("list") == {
        "object": ["a", "b", "b", "c"],
        "family": ["x", "x", "y", "y"],
        "size": ["", "2", "2", "3"],
    }
    assert "2 of the 3 members from table 1, table 3 are in table 2" in notes(members)
    assert "the others, such as a." in notes(members)


def test_a_table_given_twice_counts_once():
    assert len(read_members([table("ab", family="x")] * 2)) == 2


def test_shared_names_are_qualified(tmp_path):
    own = save(tmp_path, "my list.csv", "object,Family,abs_mag (V)\n11,mine,3\n")
    family = save(tmp_path, "f.tab", made.family_2015())
    lcdb, sbdb = save(tmp_path, "l", made.lcdb_fixed()), save(tmp_path, "s", made.sbdb_csv())
    members = read_members([family, lcdb, sbdb, own])
    assert members["object"].tolist() == ["11", "12", "900001"]
    first = members.iloc[0]
    assert first[["family", "family_lcdb", "Family_my_list"]].tolist() == ["Alpha", "402", "mine"]
    assert first.filter(like="abs_mag").to_dict() == {
        "abs_mag": "10.5",
        "abs_mag_lcdb": "11.25",
        "abs_mag_sbdb": "11.5",
        "abs_mag_my_list (V)": "3",
    }
    assert "family is family_lcdb" in notes(members)
    assert "Known periods come from period_h and not from rot_per" in notes(members)
    assert known_periods(members, None).to_dict() == {"11": 5.125}
    assert not members.isna().any(axis=None)


def test_a_qualified_name_that_is_taken_gets_a_number():
    members = read_members([table("a", x="1", x_table_2="2"), table("a", x="3")])
    assert members.iloc[0].to_dict() == {
        "object": "a",
        "x": "1",
        "x_table_2": "2",
        "x_table_2_2": "3",
    }


def test_an_object_in_two_later_groups_is_in_both():
    members = read_members([table("ab"), table("aab", family=["x", "y", "x"])])
    assert members.to_numpy().tolist() == [["a", "x"], ["a", "y"], ["b", "x"]]
    assert "such as a, have several rows" in notes(members)


def test_a_later_table_that_matches_nothing_is_refused():
    with pytest.raises(
        InputError, match=r"table 2: none of its objects, such as c, .* such as a, b"
    ):
        read_members([table("ab"), table("c", size="1")])


def test_a_folder_holds_one_kind(tmp_path):
    with pytest.raises(InputError, match="holds no members table"):
        read_members(tmp_path)
    save(tmp_path, "a.csv", "object,family\n1,x\n")
    save(tmp_path, "b.csv", "family,object\ny,2\n")
    assert read_members(tmp_path).to_numpy().tolist() == [["1", "x"], ["2", "y"]]
    save(tmp_path, "c.csv", "object,size\n1,3\n")
    with pytest.raises(InputError, match="name the tables one by one"):
        read_members(tmp_path)


def test_no_source_is_not_an_empty_selection():
    with pytest.raises(InputError, match="empty list"):
        read_members([])


def test_added_columns_change_neither_the_selection_nor_its_digest():
    alone, joined = read_members(table("ab")), read_members([table("ab"), table("bc", size="1")])
    assert members_digest(alone, None) == members_digest(joined, None)
    for dtype in ("str", object, "category"):
        kept = only_members(table("abca").astype(dtype), joined)
        assert kept["object"].tolist() == ["a", "b", "a"]
