"""What stations and the server say to each other over MQTT. docs/mqtt.md is the contract."""
