"""How long a leg takes: straight or around no-fly zones, on a plane or on the globe."""
