"""Class lists from Moodle, Canvas and Blackboard, and the files that they take back."""
