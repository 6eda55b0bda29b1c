"""The audio of a call: SDP, RTP, G.711 and synthesised speech."""
