"""Point cloud files, and the registered cloud that they make up."""
