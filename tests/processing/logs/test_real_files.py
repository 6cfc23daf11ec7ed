"""Other people's recordings. The expected values are those of the makers' and other public decoders."""

import laspy
import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.errors import InputError
from processing.logs.clouds.content import y_is_up
from processing.logs.clouds.las import Las
from processing.logs.inspection import inspect_log
from processing.logs.source import Reading
from tests.support.log_builders import read

FACTS = {
    "velodyne/sample_velodyne_vlp16_gps.pcap": {"sensor": "Velodyne VLP-16", "points": 73_486, "fixes": 1},
    "velodyne/vlp-16-test-90deg-1-50-frames.pcap": {"sensor": "Velodyne VLP-16", "points": 700_400},
    "velodyne/velodyne_example.pcap": {"sensor": "Velodyne VLP-16", "points": 31_630},
    "velodyne/velodyne_vlp32.pcap": {"sensor": "Velodyne HDL-32E", "points": 30_596},
    "velodyne/hdl32_example.pcap": {"sensor": "Velodyne HDL-32E", "points": 252_057},
    "velodyne/sample_velodyne_hdl32.pcap": {"sensor": "Velodyne HDL-32E", "points": 146_705},
    "ouster/OS-0-128-U1_v2.3.0_1024x10.pcap": {"sensor": "Ouster OS-0-128", "points": 97_299},
    "ouster/OS-0-32-U1_v2.2.0_1024x10.pcap": {"points": 21_631},
    "ouster/OS-1-32-G_v2.1.1_1024x10.pcap": {"points": 27_310},
    "ouster/OS-2-128-U1_v2.3.0_1024x10.pcap": {"points": 119_682},
    "ouster/OS-1-128_v2.3.0_1024x10_lb_n3.pcap": {"sweeps": 3, "points": 107_647 + 107_357 + 107_532},
    "ouster/OS-1-128_767798045_1024x10_20230712_120049.pcap": {"points": 16_373},
    "ros1/pointcloudset_test_ros1profile.mcap": {"sweeps": 2, "imu_samples": 17},
    "ros1/laser_scan_matcher_demo.bag": {"sensor": "2D scanner", "sweeps": 360},
    "ros1/novatel_bestpos.bag": {"fixes": 12, "first_fix": pytest.approx([-114.030685, 51.150438], abs=1e-6)},
    "ros1/novatel_ins2.bag": {"imu_samples": 766},
    "ros1/ouster_512x10_raw.bag": {"points": 28_751},
    "ros2/nebula_vlp16": {"sweeps": 4, "points": 59_414},
    "ros2/nebula_vlp32": {"sensor": "Velodyne VLP-32C", "sweeps": 5, "points": 131_305},
    "../gnss/ublox-zed-f9p-nmea.log": {"fixes": 29, "first_fix": pytest.approx([170.500111, -45.877567], abs=1e-6)},
    "../gnss/neo-m8n.log": {"fixes": 23, "first_fix": pytest.approx([-121.314246, 44.069010], abs=1e-6)},
    "../gnss/haicom-305N.log": {"fixes": 68},
    "../gnss/hemi.log": {"fixes": 21},
    "../gnss/gp-320fw-2019-04-06-overflow.log": {"seconds": 19},
    "../gnss/Mojstrovka.gpx": {"fixes": 184},
    "../drives/fendt/log": {"kind": "stem_frames", "sweeps": 407},
    "../drives/campus/log": {"kind": "sweeps", "sweeps": 60},
    "../cloud-formats/pdal_epsg_4326.las": {"crs": "EPSG:32615"},
    "../cloud-formats/pdal_warsaw_small.las": {"crs": None, "points": 3000},
    "../cloud-formats/arbor_duplicate_extra_dim.las": {"points": 12_219},
    "../cloud-formats/forest3d_tree_15.pcd": {"points": 2675},
    "../cloud-formats/pdal_A_moved_B.e57": {"points": 6},
    "../plots/spanner_tls_sparse.laz": {"crs": None},
}


@pytest.mark.parametrize("name", FACTS)
def test_a_recording_gives_its_known_facts(real_data, name):
    facts = vars(inspect_log([real_data / "lidar-formats" / name]))
    assert {key: facts[key] for key in FACTS[name]} == FACTS[name]


def test_hesai_packets_are_refused_by_name(real_data):
    with pytest.raises(InputError, match="Hesai .* record PointCloud2"):
        inspect_log([real_data / "lidar-formats/ros2/nebula_xt32"])


def test_an_ousters_imu_feels_gravity(real_data):
    result = read(real_data / "lidar-formats/ouster/OS-0-128-U1_v2.3.0_1024x10.pcap")
    assert np.linalg.norm(np.mean([sample.force for sample in result.imu], axis=0)) == pytest.approx(9.8, abs=0.5)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("pdal_mvk-thin.las", 1200 / 3937),
        ("laspy_1_4_w_evlr.laz", 1200 / 3937),
        ("laspy_file_with_both_wkt_and_geotiff_vlrs.las", 1200 / 3937),
        ("laspy_simple.copc.laz", (0.3048, 0.3048, 1200 / 3937)),
        ("laspy_autzen.las", 0.3048),
        ("pdal_interesting.las", 0.3048),
        ("pdal_wontcompress3.las", 1),
        ("laspy_extra.laz", 1),
    ],
)
def test_a_cloud_opens_in_metres(real_data, name, unit):
    path = real_data / "cloud-formats" / name
    xyz = laspy.read(path).xyz * unit
    assert_allclose(inspect_log([path]).bounds_m, np.r_[xyz.min(axis=0), xyz.max(axis=0)], atol=0.001, rtol=0)


def test_every_cloud_format_opens(real_data):
    assert {inspect_log([path]).kind for path in (real_data / "cloud-formats").iterdir()} == {"cloud"}


@pytest.mark.parametrize(
    "name", ["iphone_trees_on_hill_yup", "forest3d_plot", "spanner_tls_sparse", "treels_pine_plot"]
)
def test_up_is_found_in_real_plots_whichever_axis_it_is(real_data, name):
    xyz = Las(real_data / "plots" / f"{name}.laz", Reading()).sample()[0]
    assert (y_is_up(xyz), y_is_up(xyz[:, (0, 2, 1)])) == (name.endswith("yup"), not name.endswith("yup"))
