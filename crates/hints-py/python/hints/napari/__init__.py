"""The napari plugin. Only napari and the `hints-napari` command load it.

Each module uses only those listed before it:

- `_edits`, `_messages`, `_folders`, `_maps`: changes to a model; the panel's wording; where the
  plugin keeps files; facts about arrays.
- `_axes`: which axes of a layer are space, time and channels.
- `_reader`: layers from files.
- `_problem`, `_solver`: what is solved for one frame, and the thread that solves it.
- `_tags`, `_layers`, `_samples`: the strokes, result and conflicts on screen; sample data.
- `_workspace`: the work on one image, with no widgets.
- `_backup`, `_saved`, `_keeper`: that work on disk.
- `_tree`, `_tools`, `_status`, `_inputs`, `_filing`, `_panel`: the widgets.
"""
