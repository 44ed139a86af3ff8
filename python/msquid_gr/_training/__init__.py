"""Training, search and export: the only code that imports torch, onnx or optuna."""
