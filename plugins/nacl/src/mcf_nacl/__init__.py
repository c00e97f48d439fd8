"""Smith and Dang's sodium chloride and the rock-salt crystal."""
