// Moves four words: a dispatch to a buffer, a draw to four texels. SOURCE says where they are read.
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_samplerless_texture_functions : require

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint a, b, c, d; };
layout(push_constant) uniform Constants { Words from, to; int first_read, first_written; };

#if SOURCE == UNIFORM
layout(set = 0, binding = 0) uniform Source { uvec4 words; } source;
uvec4 fetch() { return source.words; }
#elif SOURCE == STORAGE
layout(set = 0, binding = 0) readonly buffer Source { uvec4 words; } source;
uvec4 fetch() { return source.words; }
#elif SOURCE == SAMPLED
layout(set = 0, binding = 0) uniform utexture2D source;
uint texel(int i) { return texelFetch(source, ivec2(first_read + i, 0), 0).r; }
uvec4 fetch() { return uvec4(texel(0), texel(1), texel(2), texel(3)); }
#elif SOURCE == ADDRESS
uvec4 fetch() { return uvec4(from.a, from.b, from.c, from.d); }
#elif SOURCE == VERTEX
layout(location = 0) in uint word;
uvec4 fetch() { return uvec4(word); }
#elif SOURCE == INDEX
uvec4 fetch() { return uvec4(gl_VertexIndex); }
#endif

#ifdef DRAWS
layout(location = 0) flat out uint colour;
void main() {
    int i = SOURCE == INDEX ? gl_InstanceIndex : gl_VertexIndex - first_read;
    colour = fetch()[i];
    gl_Position = vec4((first_written + i + 0.5) / 4 - 1, 0, 0, 1);
    gl_PointSize = 1;
}
#elif SOURCE == ADDRESS
void main() {
    uvec4 words = fetch();
    to.a = words.x, to.b = words.y, to.c = words.z, to.d = words.w;
}
#else
layout(set = 1, binding = 0) buffer Target { uvec4 words; } target;
void main() { target.words = fetch(); }
#endif
