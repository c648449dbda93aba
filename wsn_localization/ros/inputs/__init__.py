"""What the localizer, the controller, the visualizer and the recorder all read: the network and its rows."""
