"""The model: the time-expanded network, the demand, parcel flows, the extensive form and a checker."""
