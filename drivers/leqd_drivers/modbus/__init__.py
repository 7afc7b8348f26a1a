"""Sound and wind sensors on a Modbus bus: RTU, TCP, or RTU over TCP."""
