"""GNU Radio blocks, the packet modem and hardware profiles."""
