"""The IEC 62325 (CIM) documents that a balancing service provider and a TSO exchange."""
