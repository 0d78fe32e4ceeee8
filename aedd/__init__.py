"""The crash-call unit. Commands and files are its public interface; these modules are not."""

__version__ = "0.1.0"
