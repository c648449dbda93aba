"""Methods that need only who hears whom. Any row says "heard", whatever its values."""
