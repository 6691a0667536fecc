<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>jfuser-ir</artifactId>
  <description>The language: fusions, values, sizes, tensors, the text form and the interpreter.</description>

  <dependencies>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-shared-container</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-memory</artifactId>
    </dependency>
  </dependencies>
</project>
