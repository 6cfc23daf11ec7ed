import numpy as np
import openpyxl
import pytest

from processing.errors import InputError
from processing.joining.tree_lists import ColumnReading, read_tree_list

XY = [(1.5, 2.0), (4.0, -3.0), (0.0, 5.0)]
DBH = [21.0, 30.5, 12.0]


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **overrides):
        (tmp_path / "plot.csv").write_text(text, encoding)
        return read_tree_list(tmp_path / "plot.csv", overrides)

    return read_text


def table(header, scale=1.0, position_scale=1.0):
    rows = [f"{x * position_scale},{y * position_scale},{dbh * scale}" for (x, y), dbh in zip(XY, DBH, strict=True)]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "header, scale",
    [
        ("x,y,dbh_cm", 1),
        ("X,Y,DBH", 10),
        ("Easting,Northing,Diameter", 0.01),
        ("CurrentX,CurrentY,DiameterMm", 10),
        ("Itä,Pohjoinen,Läpimitta (mm)", 10),
        ("E,N,d1.3", 1),
        ("x,y,D 1.3 m", 1),
        ("x (m),y (m),DBH (in)", 1 / 2.54),
        ("Öst,Nord,Brösthöjdsdiameter i mm", 10),
        ("x,y,Girth", np.pi),
        ("x,y,Ympärysmitta [cm]", np.pi),
        ("x_coord,y_coord,Omkrets", 10 * np.pi),
        ("POINT_X,POINT_Y,dbh in cm", 1),
        ("x,y,Diameter at breast height", 1),
    ],
)
def test_names_and_units_as_people_write_them(read, header, scale):
    trees = read(table(header, scale))
    assert trees.xy == pytest.approx(np.array(XY)) and trees.dbh_cm == pytest.approx(DBH)
    assert not trees.degrees and trees.warnings == ()


def test_a_finnish_sheet_is_described_for_a_preview(read):
    text = "Koeala 7\n\nPuu nro;Puulaji;x;y;Lpm (mm);Pituus\n1;Mänty;1,5;2;210;183\n2;Kuusi;4;-3;0;\n3;;;;120;95\n"
    trees = read(text, "cp1252")
    assert (trees.labels, trees.species) == (("1", "2"), ("Mänty", "Kuusi"))
    assert np.allclose(np.c_[trees.dbh_cm, trees.heights_m], [(21, 18.3), (np.nan, np.nan)], equal_nan=True)
    assert ColumnReading("dbh", "Lpm (mm)", "diameter in mm, by its header") in trees.columns
    assert ColumnReading("height", "Pituus", "height in dm, by its values") in trees.columns
    assert "1 of the 3 rows have no position" in trees.warnings[-1]


def test_an_upload_is_read_from_its_bytes():
    trees = read_tree_list(table("x,y,girth_mm", 10 * np.pi).encode(), name="upload.csv")
    assert (trees.dbh_unit, trees.dbh_kind) == ("mm", "girth")
    with pytest.raises(InputError, match="^upload.csv has no trees"):
        read_tree_list(b"x,y\n", name="upload.csv")


@pytest.mark.parametrize("header", ["crown_diameter", "dbh_sd_cm", "Kannon läpimitta"])
def test_another_diameter_is_not_taken_for_the_dbh(read, header):
    trees = read(table(f"x,y,{header}"))
    assert np.isnan(trees.dbh_cm).all() and "No column of diameters" in trees.warnings[0]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("x", "y", "dbh"), *((*xy, dbh) for xy, dbh in zip(XY, DBH, strict=True))]:
        book.active.append(row)
    book.save(tmp_path / "plot.xlsx")
    assert read_tree_list(tmp_path / "plot.xlsx").dbh_cm == pytest.approx(DBH)


@pytest.mark.parametrize("header, east, south", [("Suunta,Etäisyys", 90, 180), ("Riktning (gon),Avstånd", 100, 200)])
def test_compass_and_tape(read, header, east, south):
    assert read(f"{header},d\n0,2,20\n{east},3,20\n{south},4,20").xy == pytest.approx(
        np.array([(0, 2), (3, 0), (0, -4)])
    )


def test_a_plots_centre_on_every_row_is_not_taken_for_the_trees(read):
    assert read("X,Y,xk,yk,d\n400,300,1,2,20\n400,300,4,3,25\n400,300,0,5,18").xy.tolist() == [[1, 2], [4, 3], [0, 5]]


def test_degrees_are_known_by_name_or_by_value(read):
    rows = "\n25.0001,62.0002,20\n25.0003,62.0001,22"
    assert read("lon,lat,dbh" + rows).degrees and read("x,y,dbh" + rows).degrees


def test_overrides_settle_columns_and_units(read):
    trees = read(
        table("a,b,c", np.pi * 10, 10), x="b", y="A", dbh="c", dbh_unit="mm", dbh_kind="girth", position_unit="dm"
    )
    assert trees.xy == pytest.approx(np.array(XY)[:, ::-1]) and trees.dbh_cm == pytest.approx(DBH)
    assert np.isnan(read(table("x,y,dbh"), dbh="").dbh_cm).all()
    assert read(table(""), x="column 1", y="column 2", dbh="column 3").dbh_cm == pytest.approx(DBH)


PLOTS = "plot,x,y,d\n" + "\n".join(f"{plot},{n * 3 + plot / 5},{n},20" for plot in (1, 2) for n in range(4))


@pytest.mark.parametrize(
    "text, overrides, message",
    [
        (table("a,b,dbh"), {}, "choose them among a, b, dbh"),
        (table("x,y,dbh_cm", 10), {}, "210 cm thick; set dbh_unit"),
        (table("x,y,dbh", 3.5), {}, "centimetres or in millimetres"),
        (table("x,y,dbh"), {"dbh": "lpm"}, "no column named lpm"),
        (table("x,y,dbh"), {"dbh_unit": "yards"}, "one of mm, cm"),
        (table("x,y,dbh"), {"colour": "x"}, "no setting colour"),
        ("x,y,dbh\n", {}, "no trees"),
        (PLOTS, {}, "2 plots, each in its own coordinates"),
        (PLOTS, {"plot_name": "3"}, "no plot named 3"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_way_to_settle_it(read, text, overrides, message):
    with pytest.raises(InputError, match=message):
        read(text, **overrides)


def test_one_plot_of_several(read):
    assert read(PLOTS, plot_name="2").xy[:, 0] == pytest.approx([0.4, 3.4, 6.4, 9.4])


def test_a_row_of_totals_is_not_a_tree(read):
    trees = read("Puu,x,y,d\n1,1,2,20\n2,4,3,25\n3,0,5,18\nYhteensä,5,10,63")
    assert trees.labels == ("1", "2", "3") and "Line 5 holds totals" in trees.warnings[0]


def test_codes_and_accents_are_the_same_however_they_were_saved(read):
    trees = read("id,x,y,d,species\n1.0,1,2,20,2.0\n1.1,4,3,25,Ma\u0308nty")
    assert (trees.labels, trees.species) == (("1", "1.1"), ("2", "Mänty"))


def test_one_diameter_in_another_unit_is_doubted(read):
    assert "line 4 is 214 cm thick" in read("x,y,dbh_cm\n1,2,20\n4,3,25\n0,5,214").warnings[0]


def test_overlapping_plots_on_the_map_are_read_together_and_a_tree_in_both_is_pointed_out(read):
    rows = [("A", 0, 0, 20), ("A", 0, 0.1, 12), ("A", 5, 2, 30), ("B", 5.1, 2, 30.5), ("B", 9, 2, 12)]
    trees = read("plot,x,y,d\n" + "\n".join(f"{p},{x + 420_000},{y + 6_483_000},{d}" for p, x, y, d in rows))
    assert len(trees.xy) == 5 and "place and diameter: 1, the first on line 5" in trees.warnings[0]


def test_positions_in_decimetres_are_doubted(read):
    assert "set position_unit" in read(table("x,y,dbh", position_scale=10)).warnings[0]


@pytest.mark.parametrize(
    "name, count, first_cm",
    [
        ("spatstat_spruces.csv", 134, 21),
        ("chablais3_epsg2154.csv", 110, 37.6),
        ("finpines.txt", 126, 1),
        ("treematching_prf025_lidar.csv", 93, 4.02),
    ],
)
def test_real_lists(real_data, name, count, first_cm):
    trees = read_tree_list(real_data / "tree-lists" / name)
    assert len(trees.xy) == count and trees.dbh_cm[0] == pytest.approx(first_cm, abs=0.01)
