# Source files pinned in this workspace. A pin never changes: revised figures get a new file name.
cmi2019final-6e4df9cf.xlsx:
  publisher: Office for National Statistics
  licence: Open Government Licence v3.0
  sha256: 9694006d42b835733b25294737424aa9477b514a45b2b06251306dcd054b01f7
  figures_sha256: 6e4df9cfb1bb97533480b563f604cca38e2c79b5752b9bb828a89ef64701ed89
cmi2019final-d05cb913.xlsx:
  publisher: Office for National Statistics
  licence: Open Government Licence v3.0
  sha256: 82dadc0d860687488c1c54efa41cd7c0cbd36fba7d5b24e1810debe33140b153
  figures_sha256: d05cb91340ed36608a62621013e477acc777ae73b1d19136096c6ffe0d6c0e07
