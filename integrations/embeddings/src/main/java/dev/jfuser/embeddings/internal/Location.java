package dev.jfuser.embeddings.internal;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Locale;

/** Where a model or a tokenizer is: in a file, or in a resource that can only be streamed. */
public sealed interface Location {
  /** Makes something of a source. */
  interface Reader<S, T> {
    T read(S source) throws IOException;
  }

  static Location of(Path file) {
    return new OfFile(file);
  }

  static Location of(URL resource) {
    try {
      return resource.getProtocol().equals("file")
          ? new OfFile(Path.of(resource.toURI()))
          : new OfResource(resource);
    } catch (URISyntaxException | IllegalArgumentException _) {
      return new OfResource(resource);
    }
  }

  /** Returns the name for messages. */
  String name();

  InputStream open() throws IOException;

  /** Lends a file with the contents, which may be deleted afterwards. */
  <T> T asFile(Reader<Path, T> reader) throws IOException;

  default boolean hasExtension(String extension) {
    return name().toLowerCase(Locale.ROOT).endsWith(extension);
  }

  default UncheckedIOException unreadable(IOException cause) {
    return new UncheckedIOException("cannot read " + name() + ": " + cause, cause);
  }

  record OfFile(Path file) implements Location {
    @Override
    public String name() {
      return file.toString();
    }

    @Override
    public InputStream open() throws IOException {
      return Files.newInputStream(file);
    }

    @Override
    public <T> T asFile(Reader<Path, T> reader) throws IOException {
      return reader.read(file);
    }
  }

  record OfResource(URL url) implements Location {
    @Override
    public String name() {
      return url.toString();
    }

    @Override
    public InputStream open() throws IOException {
      return url.openStream();
    }

    @Override
    public <T> T asFile(Reader<Path, T> reader) throws IOException {
      // A private folder, since a package is code that nobody else may change.
      Path folder = Files.createTempDirectory("jfuser");
      Path copy = folder.resolve("model");
      try (InputStream contents = open()) {
        Files.copy(contents, copy, StandardCopyOption.REPLACE_EXISTING);
        return reader.read(copy);
      } finally {
        Files.deleteIfExists(copy);
        Files.delete(folder);
      }
    }
  }
}
