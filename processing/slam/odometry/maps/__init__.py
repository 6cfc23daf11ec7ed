"""What odometry registers against: stems as cylinders, the ground as planes, and all else as voxels."""
