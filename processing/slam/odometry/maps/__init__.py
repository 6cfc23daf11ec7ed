"""What odometry registers against: stems as cylinders, the ground as planes, and all else as voxels.

Each map does two things with a window's points. It pairs them with its surfaces, as contacts from which the path is
fitted. Once the path is fitted, it absorbs them to refine those surfaces. In the order of the data:

    local_map   holds the three maps, deals points out to them, and forgets what is left behind
    buffered    finds new stems among the points that no map has claimed
    cylinders   the model of one stem, and its least squares
    stem_map    the stems around the rig
    ground_map  a plane in each square metre
    voxel_map   a Gaussian in each voxel, for where stems are few
    contacts    the form in which all three answer, and the path's normal equations from it

These arguments mean the same throughout:

    xyz         (n, 3) m: points in the map's coordinate frame, whose z is roughly up
    origins     (n, 3) m: where each point's beam began, likewise in the map
    travel      m that the rig has driven. It is the maps' clock, so a rig that stands forgets nothing
    slack       rad: how far the pose that placed the points may still be off

Nothing here knows of windows, knots or the filter.
"""
