"""SunSpec: the Modbus map in which a meter or an inverter describes itself."""
