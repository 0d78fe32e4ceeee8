"""The response centre. Commands and routes are its public interface; these modules are not."""
