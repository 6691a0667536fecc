package dev.jfuser.onnx.internal.format;

import static java.util.Objects.requireNonNull;

import dev.jfuser.ir.DataType;
import dev.jfuser.ir.Tensor;
import dev.jfuser.memory.internal.Storage;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Maps the files that hold a model's weights, each once. They must be inside the model's folder,
 * except that in the Hugging Face cache they may link into the folder that the model links into.
 */
final class ExternalData {
  /** Well under the number of mappings that an operating system allows a process. */
  private static final int MAXIMUM_FILES = 16_384;

  private record Region(Path file, long offset, long length, DataType type) {}

  private final @Nullable Path model;

  private final Map<Path, Storage> files = new HashMap<>();
  private final Map<Region, Tensor> copies = new HashMap<>();
  private long bytesLeftToCopy;

  /** The path is null for a model that did not come from a file. */
  ExternalData(@Nullable Path model) {
    this.model = model;
  }

  /** Returns the tensor that the entries describe: in place if they are aligned, else a copy. */
  Tensor read(Map<String, String> entries, DataType type, long[] shape, long bytes)
      throws IOException {
    String location = entries.getOrDefault("location", "");
    Path file = resolve(location);
    Storage whole = map(file);
    long offset = number(entries, "offset", 0);
    long length = number(entries, "length", bytes);
    if (length != bytes) {
      throw new IllegalArgumentException(
          "its shape needs " + bytes + " bytes, but its external data has " + length);
    }
    if (offset > whole.bytes() - length) {
      throw new IllegalArgumentException(
          "external data '%s' is truncated: it has %s bytes, and %s are needed from byte %s"
              .formatted(location, whole.bytes(), length, offset));
    }
    if (offset % type.bytes() == 0) {
      return Weights.within(whole, offset, type, shape);
    }
    Region region = new Region(file, offset, length, type);
    Tensor copy = copies.get(region);
    if (copy == null) {
      bytesLeftToCopy -= length;
      if (bytesLeftToCopy < 0) {
        throw new IllegalArgumentException("tensors overlap in external data '" + location + "'");
      }
      try (Source source = Source.of(file)) {
        copy = Weights.filled(type, shape, memory -> source.read(offset, memory));
      }
      copies.put(region, copy);
    }
    return copy.reshape(shape);
  }

  private Path resolve(String location) throws IOException {
    if (model == null) {
      throw new IllegalArgumentException(
          "its data is in another file, '" + location + "', so load the model from a path");
    }
    String subject = "external data '" + location + "' ";
    try {
      Path root = requireNonNull(model.toAbsolutePath().getParent()).toRealPath();
      Path relative = root.getFileSystem().getPath(location);
      // Judged by name first, so that a refusal says nothing about what exists outside.
      if (relative.getRoot() != null || relative.normalize().startsWith("..")) {
        throw new IllegalArgumentException(subject + "is outside the model's folder");
      }
      Path file = root.resolve(relative.normalize()).toRealPath();
      if (!file.startsWith(root) && !isInSameCache(file, model.toRealPath(), root)) {
        throw new IllegalArgumentException(subject + "links to outside the model's folder");
      }
      if (!Files.isRegularFile(file)) {
        throw new IllegalArgumentException(subject + "is not a regular file");
      }
      return file;
    } catch (NoSuchFileException e) {
      throw new IllegalArgumentException(subject + "is missing from the model's folder", e);
    } catch (InvalidPathException e) {
      throw new IllegalArgumentException(subject + "is not a file name", e);
    }
  }

  /**
   * In the cache, a repository's folder has its files under {@code blobs}, named by their hashes,
   * and links to them under {@code snapshots/REVISION}. All three paths are real ones.
   */
  private static boolean isInSameCache(Path data, Path model, Path folder) {
    Path blobs = model.getParent();
    return blobs != null
        && blobs.endsWith("blobs")
        && blobs.equals(data.getParent())
        && folder.startsWith(blobs.resolveSibling("snapshots"));
  }

  Collection<Storage> mappings() {
    return files.values();
  }

  private Storage map(Path file) throws IOException {
    Storage whole = files.get(file);
    if (whole == null) {
      if (files.size() == MAXIMUM_FILES) {
        throw new IllegalArgumentException("more than " + MAXIMUM_FILES + " external data files");
      }
      try (FileChannel channel =
          FileChannel.open(file, StandardOpenOption.READ, LinkOption.NOFOLLOW_LINKS)) {
        whole = Storage.map(channel, 0, channel.size());
      } catch (UnsupportedOperationException e) {
        throw new IllegalArgumentException(
            "external data cannot be mapped from " + file.toUri(), e);
      }
      files.put(file, whole);
      bytesLeftToCopy += whole.bytes();
    }
    return whole;
  }

  private static long number(Map<String, String> entries, String key, long absent) {
    String text = entries.get(key);
    if (text == null) {
      return absent;
    }
    if (!text.matches("[0-9]{1,18}")) {
      throw new IllegalArgumentException(
          "the " + key + " of its external data, '" + text + "', is not a number of bytes");
    }
    return Long.parseLong(text);
  }
}
