// The type of a uniform or storage block, with the place of each part.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/shader/reflection/block_layout.hpp"

namespace pcap::shader {

// Unlike a Member, it is not expanded, so an array of a million elements costs what one does.
struct BlockType {
    using Shape = Member::Shape;

    // A part of the block, at its place in the buffer.
    struct Part {
        std::string path;
        uint64_t offset = 0;
        const BlockType* type = nullptr;
    };

    struct Field {
        std::string name;
        uint64_t offset = 0;
        std::shared_ptr<const BlockType> type;
    };

    static std::shared_ptr<const BlockType> ofScalar(ScalarType scalar);
    // Of no fixed length.
    static std::shared_ptr<const BlockType> arrayOf(std::shared_ptr<const BlockType> element,
                                                    uint64_t stride);

    // A scalar, a vector or a matrix.
    bool isPlain() const {
        return shape == Shape::Scalar || shape == Shape::Vector || shape == Shape::Matrix;
    }
    // Of a plain type, or of an array of them with a length, in the order of GLSL's constructors.
    std::vector<uint64_t> scalarOffsets() const;
    // The scalar that holds this byte; nothing in padding.
    std::optional<Part> scalarAt(uint64_t offset) const;
    // `lights[2].color`, or `model[3][0]`. Nothing if there is no such part.
    std::optional<Part> find(std::string_view path) const;
    // Visits the plain parts and the arrays of scalars that start before `limit`, until `visit` says false.
    bool forEachLeaf(uint64_t limit, const std::function<bool(const Part&)>& visit, const Part& start) const;

    Shape shape = Shape::Unread;
    std::string text;           // as in GLSL: `vec3`, `Light[]`
    ScalarType scalar;          // unless it is or holds a struct
    uint64_t size = 0;          // to the end of its last scalar, or UINT64_MAX if it ends with the buffer
    std::vector<Field> fields;  // of a struct, by offset
    std::shared_ptr<const BlockType> element;  // of a vector, a matrix or an array
    uint64_t count = 0;                        // of those; 0 if the buffer's size decides
    uint64_t stride = 0;
    bool packsBytes = false;  // its shader packs four 8-bit channels into a word, so its words may be colours
};

std::shared_ptr<const BlockType> readBlockType(const Module& module, uint32_t typeId,
                                               const LengthOf& lengthOf);

}  // namespace pcap::shader
