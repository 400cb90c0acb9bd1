"""The lab's processes. They meet only on the bus."""
