"""The earlier name of `Scene`."""

from robust_selection.analysis.scene import Scene

Site = Scene
