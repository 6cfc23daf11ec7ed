"""Lidar packets, and the network captures that hold them."""
