"""Runs Brainchop's 18-class MeshNet on a T1 scan of 1 mm voxels, for `cargo xtask bench-network`.

Usage: python meshnet.py WEIGHTS_FOLDER SCAN OUT.npy
writes the probabilities of the brain model's five labels, channels first, on the scan's axes.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import onnxruntime
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

Array = NDArray[np.float32]

# The network's classes in each label, by rising value. The brain model is of the cerebrum, so the
# rest of the brain is background; the truth leaves it unscored.
GROUPS = [
    [
        "Unknown",
        "Cerebellum-White-Matter",
        "Cerebellum-Cortex",
        "4th-Ventricle",
        "Brain-Stem",
        "VentralDC",
    ],
    ["Cerebral-Cortex", "Hippocampus", "Amygdala"],
    ["Cerebral-White-Matter"],
    ["Lateral-Ventricle", "Inferior-Lateral-Ventricle", "3rd-Ventricle"],
    ["Thalamus", "Caudate", "Putamen", "Pallidum", "Accumbens-area"],
]
# The scans are cropped close to the head, and the network has only seen heads with air round them.
AIR = 16


def read_weights(folder: Path, manifest: list[dict[str, Any]]) -> list[TensorProto]:
    numbers, start, tensors = np.fromfile(folder / "model.bin", "<f4"), 0, []
    for entry in manifest:
        end = start + math.prod(entry["shape"])
        weights, start = numbers[start:end].reshape(entry["shape"]), end
        # TensorFlow puts a kernel's channels last, and ONNX first.
        ordered = np.moveaxis(weights, (4, 3), (0, 1)) if weights.ndim == 5 else weights
        tensors.append(numpy_helper.from_array(np.ascontiguousarray(ordered), entry["name"]))
    return tensors


def read_network(folder: Path) -> onnxruntime.InferenceSession:
    """From the TensorFlow.js files: dilated convolutions, with an ELU between each two."""
    stored = json.loads((folder / "model.json").read_text("utf-8"))
    first, *layers = (
        layer["config"] for layer in stored["modelTopology"]["model_config"]["config"]["layers"]
    )
    nodes = []
    for before, layer in zip([first, *layers], layers, strict=False):
        source, name = before["name"], layer["name"]
        if "filters" not in layer:
            nodes.append(helper.make_node("Elu", [source], [name]))
            continue
        rates, inputs = layer["dilation_rate"], [source, f"{name}/kernel", f"{name}/bias"]
        pads = [rate * (side // 2) for rate, side in zip(rates, layer["kernel_size"], strict=True)]
        nodes.append(helper.make_node("Conv", inputs, [name], dilations=rates, pads=2 * pads))
    scan, logits = (
        helper.make_tensor_value_info(layer["name"], TensorProto.FLOAT, None)
        for layer in (first, layers[-1])
    )
    weights = read_weights(folder, stored["weightsManifest"][0]["weights"])
    graph = helper.make_graph(nodes, "meshnet", [scan], [logits], weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    return onnxruntime.InferenceSession(model.SerializeToString())


def grouped(folder: Path, classes: Array) -> Array:
    names = json.loads((folder / "colormap.json").read_text("utf-8"))["labels"]
    return np.stack([classes[[names.index(name) for name in group]].sum(0) for group in GROUPS])


def probabilities(folder: Path, path: Path) -> Array:
    """It was trained on FreeSurfer's axes, with intensities from 0 to 1."""
    scan: Any = nibabel.load(path)
    orientations: Any = nibabel.orientations  # its functions have no types
    own, trained = orientations.io_orientation(scan.affine), orientations.axcodes2ornt("LIA")
    there, back = (orientations.ornt_transform(*way) for way in [(own, trained), (trained, own)])
    image = orientations.apply_orientation(scan.get_fdata(dtype=np.float32), there)
    scaled = np.clip(image / np.percentile(image[image > 0], 99.9), 0, 1).astype(np.float32)

    network = read_network(folder)
    (logits,) = network.run(None, {network.get_inputs()[0].name: np.pad(scaled, AIR)[None, None]})
    logits = logits[0, :, AIR:-AIR, AIR:-AIR, AIR:-AIR]
    labels = grouped(folder, np.exp(logits - logits.max(0)))
    labels /= labels.sum(0)
    return np.stack([orientations.apply_orientation(plane, back) for plane in labels])


if __name__ == "__main__":
    weights_folder, scan_path, out = map(Path, sys.argv[1:])
    partial = out.with_suffix(".partial.npy")
    np.save(partial, np.ascontiguousarray(probabilities(weights_folder, scan_path)))
    partial.replace(out)
