"""Codes an instant of many cameras as one scalable block, and protects it for classes of clients."""
