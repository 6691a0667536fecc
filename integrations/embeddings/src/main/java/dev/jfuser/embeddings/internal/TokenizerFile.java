package dev.jfuser.embeddings.internal;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.JsonPrimitive;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/**
 * Reads a {@code tokenizer.json}. The native parser reports most mistakes itself, but on those that
 * are checked here it panics, which ends the process.
 */
final class TokenizerFile {
  private static final JsonPrimitive PRECOMPILED = new JsonPrimitive("Precompiled");
  private static final JsonElement SECOND_TEXT = new JsonPrimitive("B");

  private TokenizerFile() {}

  /** Returns the file's text, or throws an {@link IllegalArgumentException} with the cause. */
  static String read(InputStream file) throws IOException {
    String text;
    try {
      text = utf8(ByteBuffer.wrap(file.readAllBytes()));
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("it is not UTF-8", e);
    }
    String json = text.startsWith("\uFEFF") ? text.substring(1) : text;
    if (json.isBlank()) {
      throw new IllegalArgumentException("it is empty");
    }
    if (json.startsWith("version https://git-lfs")) {
      throw new IllegalArgumentException("it is a Git LFS pointer; fetch it with 'git lfs pull'");
    }
    checkParts(json);
    return json;
  }

  private static String utf8(ByteBuffer bytes) throws CharacterCodingException {
    return StandardCharsets.UTF_8.newDecoder().decode(bytes).toString();
  }

  private static void checkParts(String json) {
    JsonReader reader = new JsonReader(new StringReader(json));
    reader.setStrictness(Strictness.STRICT);
    boolean hasModel = false;
    try {
      reader.beginObject();
      while (reader.hasNext()) {
        switch (reader.nextName()) {
          case "normalizer", "post_processor", "decoder" -> check(JsonParser.parseReader(reader));
          case "model" -> {
            hasModel = true;
            checkModel(reader);
          }
          default -> reader.skipValue();
        }
      }
    } catch (IOException | JsonParseException | IllegalStateException e) {
      throw new IllegalArgumentException(
          reader.toString().replace("JsonReader", "its JSON is damaged"), e);
    }
    if (!hasModel) {
      throw new IllegalArgumentException("it has no 'model'; is it the tokenizer_config.json?");
    }
  }

  /** Only a prefix can make merges fatal, so the long list is skipped where there is none. */
  private static void checkModel(JsonReader reader) throws IOException {
    String prefix = null;
    JsonElement merges = null;
    reader.beginObject();
    while (reader.hasNext()) {
      String field = reader.nextName();
      if (field.equals("continuing_subword_prefix")) {
        prefix = JsonParser.parseReader(reader) instanceof JsonPrimitive p ? p.getAsString() : "";
      } else if (field.equals("merges") && !"".equals(prefix)) {
        merges = JsonParser.parseReader(reader);
      } else {
        reader.skipValue();
      }
    }
    reader.endObject();
    if (prefix != null && merges instanceof JsonArray list) {
      for (JsonElement merge : list) {
        String second = secondToken(merge);
        if (second != null && !second.startsWith(prefix)) {
          throw new IllegalArgumentException(
              "the second token of its merge %s lacks the continuing_subword_prefix '%s'"
                  .formatted(merge, prefix));
        }
      }
    }
  }

  /** A merge is two tokens, in a list or with a space between them. Returns null for all else. */
  private static @Nullable String secondToken(JsonElement merge) {
    if (merge instanceof JsonArray pair && pair.size() == 2) {
      return pair.get(1) instanceof JsonPrimitive token ? token.getAsString() : null;
    }
    String line = merge instanceof JsonPrimitive text ? text.getAsString() : "";
    int space = line.indexOf(' ');
    return space < 0 || line.startsWith("#version") ? null : line.substring(space + 1);
  }

  /** Checks a step of the tokenizer, and any steps inside it. */
  private static void check(JsonElement element) {
    if (element instanceof JsonArray steps) {
      steps.forEach(TokenizerFile::check);
    } else if (element instanceof JsonPrimitive value
        && value.isNumber()
        && Double.isInfinite(value.getAsDouble())) {
      throw new IllegalArgumentException("its number " + value + " is out of range");
    } else if (element instanceof JsonObject step) {
      if (PRECOMPILED.equals(step.get("type")) && !isCharacterMap(step)) {
        throw new IllegalArgumentException("its precompiled_charsmap is missing or damaged");
      }
      if (step.get("special_tokens") instanceof JsonObject defined) {
        checkTemplate(step, "single", defined);
        checkTemplate(step, "pair", defined);
      }
      if (step.has("processors") && templates(step) > 1) {
        throw new IllegalArgumentException("its post_processor has more than one template");
      }
      step.asMap().values().forEach(TokenizerFile::check);
    }
  }

  private static int templates(JsonElement processor) {
    if (!(processor instanceof JsonObject step)) {
      return 0;
    }
    return step.get("processors") instanceof JsonArray steps
        ? steps.asList().stream().mapToInt(TokenizerFile::templates).sum()
        : step.has("single") ? 1 : 0;
  }

  /** A map is base64 for the length of a trie, the trie, and the replacements in UTF-8. */
  private static boolean isCharacterMap(JsonObject step) {
    if (!(step.get("precompiled_charsmap") instanceof JsonPrimitive text && text.isString())) {
      return false;
    }
    try {
      ByteBuffer map =
          ByteBuffer.wrap(Base64.getDecoder().decode(text.getAsString()))
              .order(ByteOrder.LITTLE_ENDIAN);
      int trieBytes = map.remaining() < Integer.BYTES ? 0 : map.getInt();
      utf8(map.position(map.position() + trieBytes));
      return trieBytes >= Integer.BYTES;
    } catch (IllegalArgumentException | CharacterCodingException _) {
      return false;
    }
  }

  private static void checkTemplate(JsonObject step, String name, JsonObject defined) {
    if (!(step.get(name) instanceof JsonArray template)) {
      return;
    }
    for (JsonElement piece : template) {
      if (id(piece, "SpecialToken") instanceof JsonPrimitive id && !defined.has(id.getAsString())) {
        throw new IllegalArgumentException(
            "its template '%s' has the token %s, which special_tokens lacks".formatted(name, id));
      }
      if (name.equals("single") && SECOND_TEXT.equals(id(piece, "Sequence"))) {
        throw new IllegalArgumentException("its template 'single' has a second text");
      }
    }
  }

  private static @Nullable JsonElement id(JsonElement piece, String kind) {
    return piece instanceof JsonObject tagged && tagged.get(kind) instanceof JsonObject fields
        ? fields.get("id")
        : null;
  }
}
