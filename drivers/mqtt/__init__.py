"""An MQTT broker, through paho."""
