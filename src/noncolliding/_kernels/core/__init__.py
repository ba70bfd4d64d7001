"""What every kernel is built with. Only here are there intrinsics and raw addresses."""
