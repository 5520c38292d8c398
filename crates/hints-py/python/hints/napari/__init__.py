"""The napari plugin. Only napari and the `hints-napari` command load it.

Each module uses only those listed before it:

- `_edits`, `_messages`, `_folders`, `_maps`: changes to a model; refusals and warnings in the
  panel's words; where the plugin keeps files; facts about arrays.
- `_axes`: which axes of a layer are space, time and channels.
- `_reader`: layers from files.
- `_problem`, `_solver`: what is solved for one frame, and the thread that solves it.
- `_layers`, `_backup`, `_saved`: the strokes, result and conflicts on screen and on disk.
- `_samples`: sample data.
- `_workspace`: the work on one image, with no widgets.
- `_tree`, `_tools`, `_status`, `_inputs`, `_panel`: the widgets.
"""
