"""DLMS/COSEM. Only ``meter`` and ``counter`` do any I/O."""
