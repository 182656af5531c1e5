"""What the viewer saw, beside the source images: scores, recordings and the synthesised view."""
