"""Many cameras, each with colour and depth: their geometry, and the bitstreams that carry one instant."""
