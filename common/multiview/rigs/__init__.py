"""The kinds of rig. Their users import `common.multiview.rig`."""
