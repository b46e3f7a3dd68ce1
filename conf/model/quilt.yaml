name: quilt
variety: 0.5  # 0 plays the frame as one piece; 1 lets every piece go its own way, even if that tears things.
