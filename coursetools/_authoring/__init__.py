"""The authors' tools: store a notebook's outputs, and generate the exercises."""
