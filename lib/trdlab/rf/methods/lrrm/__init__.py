"""Line, reflect, reflect and match, as probe stations use it."""
