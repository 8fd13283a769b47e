"""The one reader of tables: orders, hubs, shops, travel times and timetables, from files or from memory."""
