name: hints-seg
display_name: HINTS
categories: [Segmentation, Annotation, IO]
contributions:
  commands:
    - id: hints-seg.panel
      title: Segment from strokes
      python_name: hints.napari._panel:Panel
    - id: hints-seg.read
      title: Open a scan or a label map
      python_name: hints.napari._reader:get_reader
    - id: hints-seg.read_work
      title: Reopen saved work
      python_name: hints.napari._saved:get_reader
    - id: hints-seg.brain
      title: A brain slice with strokes
      python_name: hints.napari._samples:brain
    - id: hints-seg.heart
      title: A synthetic heart with strokes
      python_name: hints.napari._samples:heart
  widgets:
    - command: hints-seg.panel
      display_name: Segment
  readers:
    - command: hints-seg.read
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.hdr", "*.hdr.gz", "*.img", "*.img.gz", "*.nrrd", "*.nhdr", "*.mha",
         "*.mhd", "*.mgz", "*.mgh", "*.dcm", "*.dcm.gz", "*.ima", "*.png", "*.tif", "*.tiff", "*.lsm",
         "*.ome", "*.jpg", "*.jpeg", "*.bmp", "*.npy", "*.npz"]
    - command: hints-seg.read_work
      filename_patterns: ["*.hints"]
  sample_data:
    - command: hints-seg.brain
      key: brain
      display_name: Brain slice with strokes (2D)
    - command: hints-seg.heart
      key: heart
      display_name: Synthetic heart with strokes (3D)
