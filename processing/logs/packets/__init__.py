"""Lidar packets, and the network captures that hold them.

`capture` finds the network packets in a pcap or pcapng file, and `udp` the datagrams in those.
`source` picks the lidars among the senders and hands each one's packets to its decoder, which is
`velodyne` (with `velodyne_models`) or `ouster` (with `ouster_metadata`). `lidar` is their common
base, and gathers packets into turns. `makers` knows other makers' packets, to refuse them by name.

A ROS bag that holds raw packets uses the same decoders.
"""
