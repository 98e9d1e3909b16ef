"""Everything that Matplotlib draws. The layers of a map are listed in `scene_map`."""
