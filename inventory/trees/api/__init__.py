"""The routes for a stand's trees, surveys and corrections."""
