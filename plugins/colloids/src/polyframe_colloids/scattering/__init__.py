"""What a light, X-ray or neutron experiment sees of a phase of uniform spheres."""
