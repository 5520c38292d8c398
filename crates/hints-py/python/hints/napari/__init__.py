"""The napari plugin. Only napari and the `hints-napari` command load it.

Each module uses only those listed before it:

- `_edits`, `_messages`, `_folders`, `_maps`: changes to a model; the panel's wording; where the
  plugin keeps files; facts about arrays.
- `_axes`, `_orientation`, `_contrast`: which axes of a layer are space, time and channels; how the
  patient lies on them; its windows.
- `_doubt`, `_carry`, `_surfaces`: where labels are least sure; those of the next frame; their mesh.
- `_reader`: layers from files.
- `_corrections`, `_problem`, `_run`, `_solver`: what is solved for one frame, and its thread.
- `_tags`, `_layers`, `_samples`: the strokes, result and conflicts on screen; sample data.
- `_workspace`, `_arrivals`: the work on one image, with no widgets; which image that is.
- `_backup`, `_saved`, `_keeper`: that work on disk.
- `_tree`, `_tools`, `_mode`, `_status`, `_inputs`, `_filing`: the widgets that change the work.
- `_follower`, `_edges`, `_view`, `_showing`, `_review`, `_object_table`, `_series`: those that
  show it.
- `_opening`: new layers, a few at a time.
- `_panel`: all of them together.
"""
