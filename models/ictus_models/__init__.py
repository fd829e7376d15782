"""Features, the model file, ONNX inference, the alarm rule and delay scoring."""
