"""Scripts behind the published figures. Run one from the root: python -m baselines.speed"""
