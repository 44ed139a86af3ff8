"""The trained models. Each .onnx file describes itself in its metadata."""
