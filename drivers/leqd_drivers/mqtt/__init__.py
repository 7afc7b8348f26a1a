"""Sound and wind from an MQTT broker.

broker -> connection -> frames -> intake (routing, payloads) -> sink
   ^                                                             |
   +------------------ receipts <---- committed -----------------+
"""
