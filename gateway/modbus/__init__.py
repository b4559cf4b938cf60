"""The Modbus protocol: bytes in, bytes out, no I/O."""
