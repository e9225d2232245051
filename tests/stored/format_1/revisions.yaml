# Written by apci: the fingerprint of the figures and settings behind each revision of each release.
2018:
  2: 778bf4b4f73a16fff252c811aa79368b0001ba20a5075fe2b092d32ceaa98dff
