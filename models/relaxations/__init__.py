"""What bounds are made of: cut sets, crowds, the reach DP and the losses of a tour's ending."""
