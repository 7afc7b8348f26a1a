"""Sound and wind from an MQTT broker.

broker -> connection -> frames -> decoder (routing, payloads) -> sink
   ^                                                              |
   +--------------------- acks <------ committed -----------------+
"""
