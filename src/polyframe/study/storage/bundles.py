"""A tree of arrays as two datasets, since HDF5 spends far longer on each small array than on its contents.

`outline` is the tree as JSON, with its text. `arrays` is its other arrays in order, in the npy format.
"""

import io
import json
from typing import Any

import numpy as np

from polyframe.study.storage.codec import Node


def bundle(tree: Node) -> dict[str, Node]:
    stream = io.BytesIO()

    def outline(node: Node) -> dict[str, Any]:
        if node.data is None:
            return {"tags": node.tags, "children": {key: outline(x) for key, x in node.children.items()}}
        if node.data.dtype.kind == "O":
            return {"tags": node.tags, "text": node.data.ravel().tolist(), "shape": node.data.shape}
        np.lib.format.write_array(stream, node.data, allow_pickle=False)
        return {"tags": node.tags}

    text = np.array(json.dumps(outline(tree)), dtype=object)
    return {"outline": Node({}, data=text), "arrays": Node({}, data=np.frombuffer(stream.getbuffer(), "u1"))}


def unbundle(datasets: dict[str, Node]) -> Node:
    text, arrays = datasets["outline"].data, datasets["arrays"].data
    if text is None or arrays is None:
        raise ValueError("a dataset is missing")
    stream = io.BytesIO(arrays.data)

    def tree(outline: dict[str, Any]) -> Node:
        if "children" in outline:
            return Node(outline["tags"], {key: tree(child) for key, child in outline["children"].items()})
        if "text" in outline:
            return Node(outline["tags"], data=np.array(outline["text"], object).reshape(outline["shape"]))
        return Node(outline["tags"], data=np.lib.format.read_array(stream, allow_pickle=False))

    return tree(json.loads(text.item()))
