"""What the HP 8510 and the HP 8753 family share: mnemonics, arrays and cal sets."""
