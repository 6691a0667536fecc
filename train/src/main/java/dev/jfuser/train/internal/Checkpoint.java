package dev.jfuser.train.internal;

import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.gson.stream.MalformedJsonException;
import dev.jfuser.ir.Tensor;
import java.io.EOFException;
import java.io.IOException;
import java.io.StringReader;
import java.nio.charset.CharacterCodingException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/** Reads one safetensors file, or the shards that a Hugging Face index lists. */
public final class Checkpoint {
  /** A second download is saved under a name such as {@code model.safetensors.index (1).json}. */
  private static final Pattern INDEX_NAME = Pattern.compile("(?is).*\\.index.*\\.json");

  private Checkpoint() {}

  /** Returns the tensors whose names are wanted. A shard with none of them is not opened. */
  public static Map<String, Tensor> read(Path file, Predicate<String> wanted) throws IOException {
    if (!INDEX_NAME.matcher(String.valueOf(file.getFileName())).matches()) {
      return SafetensorsReader.read(file, wanted);
    }
    Map<String, Set<String>> shards = new LinkedHashMap<>();
    weightMap(file)
        .forEach(
            (name, shard) -> {
              if (wanted.test(name)) {
                shards.computeIfAbsent(shard, _ -> new LinkedHashSet<>()).add(name);
              }
            });
    Map<String, Tensor> tensors = new LinkedHashMap<>();
    try {
      for (Map.Entry<String, Set<String>> shard : shards.entrySet()) {
        Path path = file.resolveSibling(shard.getKey());
        tensors.putAll(SafetensorsReader.read(path, shard.getValue()::contains));
        for (String name : shard.getValue()) {
          if (!tensors.containsKey(name)) {
            throw new IllegalArgumentException(
                "%s: tensor %s is missing, although %s lists it there"
                    .formatted(path, Header.quote(name), file.getFileName()));
          }
        }
      }
      return Collections.unmodifiableMap(tensors);
    } catch (IOException | RuntimeException | Error e) {
      tensors.values().forEach(Tensor::close);
      throw e;
    }
  }

  /** Returns the name of each tensor's shard. */
  private static Map<String, String> weightMap(Path index) throws IOException {
    SafetensorsReader.checkRegular(index);
    if (Files.size(index) > Header.MOST_BYTES) {
      throw new IllegalArgumentException(
          index + ": an index may have at most " + Header.MOST_BYTES + " bytes");
    }
    String text;
    try {
      text = Files.readString(index);
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException(index + ": it is not UTF-8", e);
    }
    if (text.isBlank()) {
      throw new IllegalArgumentException(index + ": it is empty");
    }
    var json = new JsonReader(new StringReader(text));
    json.setStrictness(Strictness.STRICT);
    try {
      Map<String, String> shards = null;
      json.beginObject();
      while (json.hasNext()) {
        if (json.nextName().equals("weight_map")) {
          shards = shards(json);
        } else {
          json.skipValue();
        }
      }
      json.endObject();
      if (json.peek() != JsonToken.END_DOCUMENT || shards == null) {
        throw new IllegalArgumentException("it has no weight_map");
      }
      return shards;
    } catch (MalformedJsonException | EOFException | IllegalStateException e) {
      throw new IllegalArgumentException(
          index + ": its JSON is damaged, near " + Header.quote(json.getPath()), e);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(index + ": " + e.getMessage(), e);
    }
  }

  private static Map<String, String> shards(JsonReader json) throws IOException {
    Map<String, String> shards = new LinkedHashMap<>();
    json.beginObject();
    while (json.hasNext()) {
      String name = json.nextName();
      String shard = json.nextString();
      if (!shard.matches("[^/\\\\:\\p{Cc}]+") || shard.matches("\\.+")) {
        throw new IllegalArgumentException(
            "the shard " + Header.quote(shard) + " is not the name of a file beside it");
      }
      if (shards.put(name, shard) != null) {
        throw new IllegalArgumentException("it lists " + Header.quote(name) + " twice");
      }
    }
    json.endObject();
    return shards;
  }
}
