package dev.jfuser.cli.internal.common;

import static java.util.Objects.requireNonNull;

import dev.jfuser.launch.DeviceUnavailableException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Objects;

/** Sorts failures into the user's and ours, and words them. */
public final class Problems {
  private Problems() {}

  /** Returns whether the cause is bad input or a missing prerequisite. */
  public static boolean isBadInput(Throwable problem) {
    return problem instanceof IllegalArgumentException
        || problem instanceof IOException
        || problem instanceof UncheckedIOException
        || problem instanceof DeviceUnavailableException
        || problem instanceof OutOfMemoryError
        // A gather's index. The subclasses come from arrays and strings, so they are our faults.
        || problem.getClass() == IndexOutOfBoundsException.class;
  }

  /** Returns a message that names the cause. */
  public static String describe(Throwable problem) {
    return switch (problem) {
      case UncheckedIOException e -> describe(requireNonNull(e.getCause()));
      case NoSuchFileException e -> e.getFile() + ": no such file or folder";
      case FileSystemException e -> e.getFile() + ": " + reason(e);
      case OutOfMemoryError e -> "not enough memory: " + e.getMessage();
      default -> Objects.requireNonNullElse(problem.getMessage(), problem.toString());
    };
  }

  /** Returns why a file operation failed, without the file's name. */
  static String reason(IOException problem) {
    return switch (problem) {
      case NoSuchFileException _ -> "no such file or folder";
      case AccessDeniedException _ -> "permission denied";
      case FileAlreadyExistsException _ -> "a file is in the way";
      case FileSystemException e ->
          Objects.requireNonNullElse(e.getReason(), e.getClass().getSimpleName());
      default -> String.valueOf(problem.getMessage());
    };
  }

  /**
   * Returns the path, if it is a file that can be opened; else throws with its name and the cause.
   */
  public static Path requireFile(Path path) {
    if (!Files.isRegularFile(path)) {
      throw new IllegalArgumentException(
          path
              + (Files.isDirectory(path)
                  ? ": it is a folder, not a file"
                  : Files.exists(path) ? ": it is not a regular file" : ": no such file"));
    }
    return path;
  }
}
