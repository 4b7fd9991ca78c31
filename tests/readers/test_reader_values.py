"""Guessed columns, units, times and placeholders: what a value means."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time
from reader_samples import native, save

from spinshape import InputError, read_photometry
from spinshape.inputs.weights import read_weights

INPUTS = Path(__file__).parent / "inputs"
NAN = np.nan


def read(tmp_path, text, **settings):
    return read_photometry(save(tmp_path, "night.csv", text), **settings)


def notes(table):
    return " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("r_missing.csv", {"object": ["3001", "2011 KD4", "2012 AB"]}),
        ("byte_strings.csv", {"object": ["3001"] * 4, "band": ["r"] * 4}),
        ("mpc_query.ecsv", {"object": ["3001"] * 4}),
        ("zero_magnitude.csv", {"mag": [17.1, NAN, 17.3], "mag_err": [0.03, NAN, 0.03]}),
        ("ztf_negative.csv", {"mag": [19.1, NAN]}),
        ("radians.parquet", {"phase_deg": [10.9402]}),
        ("millimagnitudes.ecsv", {"mag": [17.0], "mag_err": [0.03]}),
        ("flux_in_mag.ecsv", {"mag": [17.0], "mag_err": [0.03]}),
        ("date_and_time.csv", {"jd": [2460200.625, 2460200.75]}),
        ("offset_jd.csv", {"jd": [2460200.6]}),
        ("gaia_bulk.csv", {"flux": [2700.5] * 4 + [NAN], "flux_err": [12.25] * 4 + [NAN]}),
        ("lines.jsonl", {"mag": [16.3275, 16.4993, 16.3183, 16.2998]}),
        ("journal_table.txt", {"mag": [16.3275, 16.4993, 16.3183, 16.2998]}),
    ],
)
def test_ordinary_files_have_their_right_values(name, right):
    table = read_photometry(INPUTS / name)
    for column, values in right.items():
        if column in ("object", "band"):
            assert table[column].tolist() == values
        else:
            np.testing.assert_allclose(table[column], values, rtol=0, atol=1e-6)
    assert ("flux" in table) != ("mag" in table)


@pytest.mark.parametrize("form", ["memory", "ascii.ecsv", "parquet", "votable", "fits"])
def test_declared_units_are_converted_in_every_format(form, tmp_path):
    clean = native()
    table = QTable(
        {
            "object": clean["object"].str.replace("Š", "S").tolist(),
            "mjd": ((clean["jd"].to_numpy() - 2400000.5) * u.d).to(u.s),
            "mag": clean["mag"].to_numpy() * u.mag,
            "mag_err": (clean["mag_err"].to_numpy() * u.mag).to(u.mmag),
            "r": (clean["r_au"].to_numpy() * u.au).to(u.m),
            "delta": (clean["delta_au"].to_numpy() * u.au).to(u.km),
            "phase": (clean["phase_deg"].to_numpy() * u.deg).to(u.arcmin),
        }
    )
    if form != "memory":
        table.write(tmp_path / "table", format=form)
    found = read_photometry(table if form == "memory" else tmp_path / "table")
    columns = ["jd", "mag", "mag_err", "r_au", "delta_au", "phase_deg"]
    np.testing.assert_allclose(found[columns], clean[columns], rtol=1e-12)


def test_a_parquet_fields_own_unit_counts(tmp_path):
    table = pa.Table.from_pandas(native().assign(phase_deg=np.pi / 18), preserve_index=False)
    place = table.schema.get_field_index("phase_deg")
    schema = table.schema.set(place, table.schema.field(place).with_metadata({"unit": "rad"}))
    pq.write_table(table.cast(schema), tmp_path / "a.parquet")
    np.testing.assert_allclose(read_photometry(tmp_path / "a.parquet")["phase_deg"], 10)


@pytest.mark.parametrize(
    ("column", "unit"), [("phase_deg", "km"), ("mag_err", "kg"), ("r_au", "s")]
)
def test_a_unit_of_another_kind_is_refused_by_name(column, unit):
    with pytest.raises(InputError, match=f"'{column}' has the unit '{unit}'"):
        read_photometry(native(), units={column: unit})


def test_the_user_declares_a_unit_and_a_misspelt_column_is_an_error():
    table = read_photometry(native().assign(mag_err=25.0), units={"mag_err": u.mmag})
    np.testing.assert_allclose(table["mag_err"], 0.025)
    with pytest.raises(InputError, match="'magerror', which no table has"):
        read_photometry(native(), units={"magerror": "mmag"})


def test_fluxes_of_two_files_come_to_one_unit(tmp_path):
    text = "object,jd,flux ({0}),flux_err ({0})\n1,2459000.5,{1}\n"
    files = [
        save(tmp_path, f"{unit}.csv", text.format(unit, row))
        for unit, row in [("Jy", "0.5,0.01"), ("mJy", "600,20")]
    ]
    table = read_photometry(files)
    np.testing.assert_allclose(table[["flux", "flux_err"]], [[0.5, 0.01], [0.6, 0.02]])


def test_a_phase_angle_in_radians_is_told_by_the_distances():
    # The law of cosines, for an observer at 1 au.
    phase = np.arccos((2.5**2 + 1.625**2 - 1) / (2 * 2.5 * 1.625))
    read_photometry(native().assign(phase_deg=np.degrees(phase)))
    with pytest.raises(InputError, match="in radians, and not in degrees"):
        read_photometry(native().assign(phase_deg=phase, r_au=2.5))


def test_a_spins_table_in_radians_is_questioned_unless_it_says_so(tmp_path):
    rows = "\n0.5236,1\n1.0472,3\n"
    with pytest.raises(InputError, match="seems to be in radians"):
        read_weights(save(tmp_path, "a.csv", "beta_deg,weight" + rows), ["beta_deg"])
    table = read_weights(save(tmp_path, "a.csv", "beta (rad),weight" + rows), ["beta_deg"])
    np.testing.assert_allclose(table["beta_deg"], [30, 60], atol=1e-3)


MOMENT = Time("2023-09-13T15:00:00").jd


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("JD-2450000", "10201.125"),
        ("HJD - 2460000", "201.125"),
        ("MJD-60000", "200.625"),
        ("rjd", "60201.125"),
        ("date,time", "2023-09-13,15:00:00"),
        ("UT date,UT", "2023-Sep-13,3:00 PM"),
        ("date", "13 Sep 2023 15:00"),
        ("date,hour", "20230913,15"),
        ("year,month,day", "2023,9,13.625"),
        ("year,month,day,hour,minute", "2023,09,13,15,00"),
        ("date", "2023 09 13.62500"),
    ],
)
def test_one_moment_in_many_spellings(header, cells, tmp_path):
    table = read(tmp_path, f"object,{header},mag\n433,{cells},17.5\n")
    assert table["jd"].tolist() == pytest.approx([MOMENT], rel=0, abs=1e-6)


def test_an_unstated_offset_is_asked_for(tmp_path):
    text = "object,jd,mag\n433,20201.125,17.5\n"
    with pytest.raises(InputError, match=r"line 2.*1914.*--time-offset"):
        read(tmp_path, text)
    assert read(tmp_path, text, time_offset=2440000)["jd"].tolist() == [MOMENT]


@pytest.mark.parametrize("header", ["fltr", "camera"])
def test_an_unused_column_of_bands_is_pointed_out(header):
    table = native().drop(columns="band").assign(**{header: ["g", "r"] * 6})
    assert f"--column 'band={header}'" in notes(read_photometry(table))
    assert "looks like a band" not in notes(read_photometry(table, columns={"band": header}))


@pytest.mark.parametrize("flags", [[0, 1] * 6, [False, True] * 6, ["ok", "edge"] * 6])
def test_a_flag_is_not_an_error(flags):
    table = read_photometry(native().drop(columns="mag_err").assign(error=flags))
    assert table["mag_err"].isna().all()
    assert "holds flags" in notes(table)


def test_placeholders_are_no_measurements(tmp_path):
    table = read(
        tmp_path,
        "object,jd,mag,mag_err,r_au,delta_au,phase_deg\n"
        "1,2459000.5,17.1,0.03,2.5,1.6,11.0\n1,2459000.6,NULL,NA,2.5,1.6,11.0\n"
        "1,2459000.7,0.00,0.03,2.5,1.6,11.0\n1,2459000.8,17.2,0,2.5,1.6,0.0\n"
        "NA,2459000.9,17.3,0.03,2.5,1.6,11.0\n",
    )
    np.testing.assert_array_equal(table["mag"], [17.1, NAN, NAN, 17.2])
    np.testing.assert_array_equal(table["mag_err"], [0.03, NAN, 0.03, NAN])
    np.testing.assert_array_equal(table["phase_deg"], [11, 11, 11, NAN])
    assert [(cut["cut"], cut["points_removed"]) for cut in table.attrs["audit"]] == [
        ("no object", 1)
    ]


def test_differential_magnitudes_may_be_zero():
    mag = np.linspace(-0.25, 0.3, 12).round(2)
    table = read_photometry(native().assign(object="1", mag=mag))
    np.testing.assert_array_equal(table["mag"], mag)


def test_sbpy_names():
    clean = native()
    theirs = {"object": "targetname", "jd": "epoch", "r_au": "rh", "delta_au": "delta"}
    table = read_photometry(clean.rename(columns=theirs | {"phase_deg": "alpha"}))
    pd.testing.assert_frame_equal(table, read_photometry(clean))


def test_an_ecsv_keeps_its_units_after_a_visit_to_a_spreadsheet(tmp_path):
    top = (INPUTS / "millimagnitudes.ecsv").read_text().partition("object jd")[0]
    table = read(tmp_path, top + "MAG_ERR;Object;JD;Mag;seen\n30;12 215;2460200,6;17;yes\n")
    assert table[["object", "mag_err"]].to_numpy().tolist() == [["12215", 0.03]]
    with pytest.raises(InputError, match="not the columns that the ECSV header declares"):
        read(tmp_path, top + "error,object,jd,mag\n30,1,2460200.6,17\n")
