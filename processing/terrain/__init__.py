"""The ground under the trees: `ground` finds it in one tile of points, and `grid` joins the tiles."""
