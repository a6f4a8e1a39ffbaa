"""What `uslv_dist` exports."""
